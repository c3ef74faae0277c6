// Payments and their states, and retrying those that failed.

import { useState } from "preact/hooks";
import { query } from "../api.js";
import { Button, useAction } from "../ui/action.js";
import { Field, Form, Select } from "../ui/form.js";
import { type Load, Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Table } from "../ui/table.js";
import { Badge, Money, Short, shorten, Time } from "../ui/values.js";
import type { Operator, Payment } from "./client.js";

const STATES = ["pending", "validated", "settling", "settled", "released", "failed"];

interface Page {
  payments: Payment[];
  next: string | null;
}

export const usePayments = (api: Operator, filter: Record<string, string | number>): Load<Page> =>
  useLoad(() => api.get<Page>(`payments?${query(filter)}`), [filter], 2000);

export function PaymentTable({
  api,
  page,
  empty,
}: {
  api: Operator;
  page: Load<Page>;
  empty: string;
}) {
  const action = useAction();
  const retry = (id: string) =>
    action.run("Queueing it…", async () => {
      await api.post(`payments/${id}/retry`);
      page.reload();
      return `Payment ${shorten(id)} is queued again.`;
    });
  const state = ({ id, status, debt, reason }: Payment) => (
    <>
      <div class="row">
        <Badge state={status} />
        {debt && <span class="badge">debt {debt.replace("_", " ")}</span>}
        {status === "failed" && debt === "open" && (
          <Button action={action} label={`Retry ${shorten(id)}`} onClick={() => retry(id)}>
            Retry
          </Button>
        )}
      </div>
      {reason && status !== "settled" && <small class="clamped">{reason}</small>}
    </>
  );
  return (
    <>
      <Loaded load={page}>
        {({ payments }) => (
          <Table<Payment>
            caption="Payments"
            rows={payments}
            keyOf={({ id }) => id}
            empty={empty}
            columns={{
              When: ({ created_at }) => <Time at={created_at} />,
              Payment: ({ id }) => <Short of={id} />,
              Call: ({ provider, operation }) => (
                <>
                  {provider} <small class="clamped">{operation}</small>
                </>
              ),
              Amount: (payment) => <Money {...payment} />,
              Payer: ({ payer }) => <Short of={payer} />,
              Rail: ({ rail }) => <span class="short">{rail}</span>,
              State: state,
            }}
          />
        )}
      </Loaded>
      {action.news}
    </>
  );
}

export function Payments({ api }: { api: Operator }) {
  const [filter, setFilter] = useState({ status: "", payer: "", provider: "", after: "" });
  const change = (changes: Partial<typeof filter>) =>
    setFilter({ ...filter, after: "", ...changes });
  const page = usePayments(api, { ...filter, limit: 50 });
  const next = page.result?.value.next;
  return (
    <Card title="Payments">
      <Form
        onSubmit={(value) =>
          change({ payer: value("payer").trim(), provider: value("provider").trim() })
        }
      >
        <div class="fields">
          <Select
            name="status"
            label="State"
            options={[["", "All"], ...STATES.map((state) => [state, state] as const)]}
            value={filter.status}
            onChange={(status) => change({ status })}
          />
          <Field name="payer" label="Payer's address" />
          <Field name="provider" label="Provider" />
        </div>
        <div class="row">
          <Button>Filter</Button>
        </div>
      </Form>
      <PaymentTable api={api} page={page} empty="No payment matches." />
      <div class="row">
        {filter.after && <Button onClick={() => change({})}>Newest</Button>}
        {next && <Button onClick={() => change({ after: next })}>Older</Button>}
      </div>
    </Card>
  );
}
