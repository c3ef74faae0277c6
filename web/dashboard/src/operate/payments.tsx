// Lists of payments: by filter, or in one transaction.

import { useState } from "preact/hooks";
import { query } from "../api.js";
import { useFilters } from "../route.js";
import { Button, useAction } from "../ui/action.js";
import { download, Id } from "../ui/copying.js";
import { Field, Filters, Select } from "../ui/form.js";
import { type Load, Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, Facts, Money, shorten, Time } from "../ui/values.js";
import type { Operator, Payment } from "./client.js";
import { Remedies } from "./remedies.js";

const STATES = ["pending", "validated", "settling", "settled", "released", "failed"];
const DEBTS = ["open", "paying", "paid", "written_off"];
const PAGE = 100;

interface Page {
  payments: Payment[];
  next: string | null;
}

export const usePayments = (api: Operator, filter: Record<string, string | number>): Load<Page> =>
  useLoad(() => api.get<Page>(`payments?${query(filter)}`), [filter], 2000);

export const PaymentId = ({ of }: { of: string }) => (
  <Id of={of} href={`#/operate/payments/${of}`} />
);

export const PaymentState = ({ of: { status, debt } }: { of: Payment }) => (
  <div class="row">
    <Badge state={status} />
    {debt && <span class="badge">debt {debt.replace("_", " ")}</span>}
  </div>
);

export function PaymentTable({
  api,
  page,
  empty,
}: {
  api: Operator;
  page: Load<Page>;
  empty: string;
}) {
  const [action, [ticked, setTicked]] = [useAction(), useState<string[]>([])];
  const mendable = page.result?.value.payments.filter(({ actions }) => actions.length > 0) ?? [];
  const chosen = mendable.filter(({ id }) => ticked.includes(id));
  const tick = (label: string, ids: string[], words?: string) => {
    const isTicked = ids.every((id) => ticked.includes(id));
    const toggle = () =>
      setTicked(isTicked ? ticked.filter((id) => !ids.includes(id)) : [...ticked, ...ids]);
    return (
      <label class="choice">
        <input type="checkbox" aria-label={label} checked={isTicked} onChange={toggle} />
        {words}
      </label>
    );
  };
  const select = ({ id, actions }: Payment) =>
    actions.length > 0 && tick(`Select ${shorten(id)}`, [id]);
  function afterwards() {
    setTicked([]);
    page.reload();
  }
  return (
    <>
      {(mendable.length > 0 || action.hasNews) && (
        <div class="toolbar stack">
          <div class="row">
            {mendable.length > 0 &&
              tick(
                "Select all",
                mendable.map(({ id }) => id),
                `Select all ${mendable.length} that can be mended`,
              )}
            <Remedies api={api} payments={chosen} action={action} onChange={afterwards} />
          </div>
          {action.news}
        </div>
      )}
      <Loaded load={page}>
        {({ payments }) => (
          <Table<Payment>
            caption="Payments"
            rows={payments}
            keyOf={({ id }) => id}
            empty={empty}
            columns={{
              ...(mendable.length > 0 && { Select: select }),
              When: ({ created_at }) => <Time at={created_at} />,
              Payment: ({ id }) => <PaymentId of={id} />,
              Call: ({ provider, operation }) => (
                <>
                  <span class="short">{provider}</span> <small class="clamped">{operation}</small>
                </>
              ),
              Amount: (payment) => <Money {...payment} />,
              Payer: ({ payer }) => <Id of={payer} href={`#/operate/payers/${payer}`} />,
              Rail: ({ rail }) => <span class="short">{rail}</span>,
              State: (payment) => (
                <>
                  <PaymentState of={payment} />
                  {payment.reason && payment.status !== "settled" && (
                    <small class="clamped">{payment.reason}</small>
                  )}
                </>
              ),
            }}
          />
        )}
      </Loaded>
    </>
  );
}

const choices = (names: string[]) => [
  ["", "All"] as const,
  ...names.map((name) => [name, name.replace("_", " ")] as const),
];

export function Payments({ api }: { api: Operator }) {
  const [filter, setFilter] = useFilters({
    status: "",
    debt: "",
    payer: "",
    provider: "",
    since: "",
    after: "",
  });
  const [page, action] = [usePayments(api, { ...filter, limit: PAGE }), useAction()];
  const next = page.result?.value.next;
  const save = () =>
    action.run(
      "Exporting…",
      async () =>
        void download(
          "payments.csv",
          await api.file(`payments.csv?${query({ ...filter, after: "" })}`),
        ),
    );
  return (
    <Card
      title="Payments"
      aside={
        <Button action={action} onClick={save}>
          Download CSV
        </Button>
      }
    >
      {action.news}
      <Filters values={filter} onChange={setFilter} button="Filter">
        <Select name="status" label="State" options={choices(STATES)} value={filter.status} />
        <Select name="debt" label="Debt" options={choices(DEBTS)} value={filter.debt} />
        <Field name="payer" label="Payer's address" />
        <Field name="provider" label="Provider" />
        <Field name="since" label="Since the date, in UTC" />
      </Filters>
      <PaymentTable key={query(filter)} api={api} page={page} empty="No payment matches." />
      <div class="row">
        {filter.after && (
          <Button onClick={() => setFilter({ ...filter, after: "" })}>Newest</Button>
        )}
        {next && <Button onClick={() => setFilter({ ...filter, after: next })}>Older</Button>}
      </div>
    </Card>
  );
}

export function TransactionPage({ api, id }: { api: Operator; id: string }) {
  // It is read once, since no index leads from a transaction.
  const page = useLoad(() => api.get<Page>(`transactions/${id}`), [id]);
  return (
    <Card title="Transaction">
      <Facts of={{ Hash: <Id of={id} isWhole />, Block: page.result?.value.payments[0]?.block }} />
      <PaymentTable
        api={api}
        page={page}
        empty="No payment in the ledger was paid in this transaction."
      />
    </Card>
  );
}
