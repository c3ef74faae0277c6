// All that needs the operator, in one list.

import type { ComponentChildren } from "preact";
import { Button, useAction } from "../ui/action.js";
import { type Load, Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Time } from "../ui/values.js";
import type { Catalog, NetworkStatus, Operator, Problem, Reconciliation } from "./client.js";
import { PaymentId } from "./payments.js";

const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

function Item({ tone, children }: { tone: "warn" | "bad"; children: ComponentChildren }) {
  return <li class={`notice ${tone}`}>{children}</li>;
}

function itemsOf(
  { name, has_relayer, relayer, open_debts, reconciliation: found }: NetworkStatus,
  problems: Problem[],
) {
  return [
    has_relayer && !relayer && !problems.some(({ kind }) => kind === "no_worker") && (
      <Item key={`${name} worker`} tone="bad">
        No worker has run on {name}, so nothing settles. Start{" "}
        <code>farthing serve --role worker</code>.
      </Item>
    ),
    open_debts > 0 && (
      <Item key={`${name} debts`} tone="warn">
        {open_debts === 1 ? "1 debt is" : `${open_debts} debts are`} open on {name}.{" "}
        <a href="#/operate/payments?debt=open">Deal with them</a>
      </Item>
    ),
    !!found?.discrepancy_count && (
      <Item key={`${name} differences`} tone="bad">
        <details>
          <summary>
            The ledger and {name} differed in{" "}
            {found.discrepancy_count === 1 ? "1 place" : `${found.discrepancy_count} places`}, as of{" "}
            <Time at={found.until_ms} />
          </summary>
          <ul>
            {found.discrepancies.map(({ payment_id, message }) => (
              <li key={payment_id + message}>
                {payment_id && <PaymentId of={payment_id} />} {sentence(message)}
              </li>
            ))}
          </ul>
        </details>
      </Item>
    ),
  ];
}

export function Attention({ api, statuses }: { api: Operator; statuses: Load<NetworkStatus[]> }) {
  const load = useLoad(
    () => Promise.all([api.get<Problem[]>("problems"), api.get<Catalog>("catalog")]),
    [],
    3000,
  );
  const [action, networks] = [useAction(), statuses.result?.value];
  const relayed = networks?.filter((it) => it.has_relayer) ?? [];
  const reconcile = () =>
    action.run("Comparing the last day with the chain…", async () => {
      const compare = ({ name }: NetworkStatus) =>
        api.send<Reconciliation>("POST", `networks/${encodeURIComponent(name)}/reconcile`);
      const reports = await Promise.all(relayed.map(compare)).finally(statuses.reload);
      const sum = (member: "payments" | "discrepancy_count") =>
        reports.reduce((sum, it) => sum + it[member], 0);
      if (sum("discrepancy_count") > 0)
        throw new Error("the ledger and the chain differ, as the list says");
      return `The ledger agrees with the chain. Payments compared: ${sum("payments")}.`;
    });
  const button = relayed.length > 0 && (
    <Button action={action} onClick={reconcile}>
      Compare with the chain
    </Button>
  );
  return (
    <Card title="Needs attention" aside={button}>
      {action.news}
      <Loaded load={load}>
        {([problems, { providers }]) => {
          const items = [
            ...problems.map(({ kind, subject, message, since_ms }) => (
              <Item
                key={kind + subject}
                tone={["low_gas", "losing_money", "gas_budget"].includes(kind) ? "warn" : "bad"}
              >
                {sentence(kind === "losing_money" ? `provider ${subject}: ${message}` : message)}{" "}
                Since <Time at={since_ms} />
              </Item>
            )),
            ...(networks ?? []).flatMap((status) => itemsOf(status, problems)),
            ...providers.map(
              ({ name, listing }) =>
                listing?.mismatch && (
                  <Item key={`${name} listing`} tone="warn">
                    {sentence(listing.mismatch)}
                  </Item>
                ),
            ),
          ].filter(Boolean);
          return items.length > 0 ? (
            <ul class="plain">{items}</ul>
          ) : (
            networks && <p class="quiet">Nothing does.</p>
          );
        }}
      </Loaded>
    </Card>
  );
}
