// One payment: what it was for, what happened to it, and who is owed.

import { Button, useAction } from "../ui/action.js";
import { download, Id } from "../ui/copying.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Card } from "../ui/page.js";
import { Facts, Gas, Money, Time } from "../ui/values.js";
import type { Operator, Payment } from "./client.js";
import { PaymentId, PaymentState } from "./payments.js";
import { Remedies } from "./remedies.js";

interface Event {
  seq: number;
  at_ms: number;
  event: string;
  detail: string | null;
}

const EVENTS = new Map([
  ["pending", "Held, while the provider ran"],
  ["validated", "Charged"],
  ["settling", "On its way to the chain"],
  ["settled", "Settled"],
  ["released", "Released, and not charged"],
  ["failed", "Failed to settle"],
]);

const DEBTS = new Map([
  ["open", "is owed"],
  ["paying", "is being paid"],
  ["paid", "has been paid"],
  ["written_off", "is no longer owed"],
]);

function Debt({ payment }: { payment: Payment }) {
  const { debt, creditor, served, remedy, actions, status } = payment;
  if (!debt || !creditor) return <p class="quiet">Nobody is owed anything.</p>;
  const isOpen = debt === "open";
  return (
    <div class={`notice ${isOpen ? "warn" : ""}`}>
      <p>
        The {served ? "seller" : "buyer"} <Id of={creditor} /> {DEBTS.get(debt)}{" "}
        <Money {...payment} amount={remedy?.amount ?? payment.amount} />, since the call was{" "}
        {served ? "served and not paid" : "paid and not served"}.
        {isOpen && !served && " Until then it is credit for the buyer's next calls."}
      </p>
      {remedy?.payment && (
        <p>
          The refund is <PaymentId of={remedy.payment} />
        </p>
      )}
      {isOpen && status === "failed" && !actions.includes("retry") && (
        <p>It cannot be retried: its signature has expired, or its channel is settled.</p>
      )}
      {isOpen && status !== "settling" && !actions.includes("repay") && (
        <p>
          To pay it from here, set a <code>[reserve]</code> wallet, and <code>repay = true</code>{" "}
          under <code>[admin]</code>.
        </p>
      )}
    </div>
  );
}

function Details({ payment }: { payment: Payment }) {
  const { id, transaction, receipt, payer, authorized, usage, gas_wei, gas_cost } = payment;
  const save = () => download(`${id}.json`, JSON.stringify(receipt, null, 2));
  return (
    <Facts
      of={{
        Id: <Id of={id} isWhole />,
        Amount: <Money {...payment} />,
        Authorized: authorized && <Money {...payment} amount={authorized} />,
        Usage: usage && <code>{JSON.stringify(usage)}</code>,
        Call: `${payment.provider} ${payment.operation}`,
        Served: payment.served ? "Yes" : "No",
        Payer: <Id of={payer} href={`#/operate/payers/${payer}`} />,
        "Paid to": <Id of={payment.pay_to} />,
        Rail: payment.rail,
        Transaction: transaction && (
          <Id of={transaction} href={`#/operate/transactions/${transaction}`} />
        ),
        Block: payment.block,
        Gas:
          gas_wei !== "0" &&
          (gas_cost ? (
            <Money {...payment} amount={gas_cost} />
          ) : (
            <Gas of={gas_wei} network={payment.network} />
          )),
        Reason: payment.status !== "settled" && payment.reason,
        Receipt: receipt ? (
          <Button onClick={save}>Save the receipt</Button>
        ) : (
          payment.status === "settled" && "Not signed yet"
        ),
      }}
    />
  );
}

export function PaymentPage({ api, id }: { api: Operator; id: string }) {
  const read = () =>
    Promise.all([
      api.get<Payment>(`payments/${id}`),
      api.get<Event[]>(`audit?subject=${id}&limit=1000`),
    ]);
  const [load, action] = [useLoad(read, [id], 2000), useAction()];
  return (
    <Loaded load={load}>
      {([payment, events]) => (
        <div class="columns">
          <Card title="Payment" aside={<PaymentState of={payment} />}>
            <Debt payment={payment} />
            {payment.actions.length > 0 && (
              <div class="row">
                <Remedies api={api} payments={[payment]} action={action} onChange={load.reload} />
              </div>
            )}
            {action.news}
            <Details payment={payment} />
          </Card>
          <Card title="Timeline">
            <ol>
              {events.map(({ seq, at_ms, event, detail }) => (
                <li key={seq}>
                  {EVENTS.get(event) ??
                    event.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase())}{" "}
                  <small>
                    <Time at={at_ms} />
                  </small>
                  <div class="quiet">
                    {detail &&
                      (/^(0x[\da-f]{64}|[\da-zA-Z]{86,88})$/.test(detail) ? (
                        <Id of={detail} />
                      ) : (
                        detail
                      ))}
                  </div>
                </li>
              ))}
            </ol>
          </Card>
        </div>
      )}
    </Loaded>
  );
}
