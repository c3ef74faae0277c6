// One purchase: whether it has settled, and logging and rating it.

import { createdId, feedbackTransaction, logPurchaseTransaction } from "farthing/market";
import { request } from "../api.js";
import { checkReceipt } from "../modules.js";
import { isSame, usePlace } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { explain } from "../ui/explain.js";
import { Field, Form, type Values } from "../ui/form.js";
import { useLoad } from "../ui/loading.js";
import { Badge, Facts, Short, Time } from "../ui/values.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { amend, type Purchase, purchasesIn, widestAuth } from "./history.js";
import { WAYS } from "./ways.js";

const MAX_STATUS_BYTES = 64 * 1024;

/** What the seller's gateway says, and its signed receipt once there is one. */
function Settlement({ gateway, purchase }: { gateway: string; purchase: Purchase }) {
  const rpc = useSession().node(usePlace().market.chainId);
  async function read() {
    const response = await request(`${gateway}/payments/${purchase.paymentId}`, {
      redirect: "error",
    });
    if (!(Number(response.headers.get("content-length") ?? Number.NaN) <= MAX_STATUS_BYTES)) {
      throw new Error("the seller gives no readable status");
    }
    const status = Object(await response.json());
    const verified = status.receipt ? await checkReceipt(status, { gateway, rpc }) : undefined;
    if (
      verified &&
      (verified.paymentId !== purchase.paymentId || !isSame(verified.payer, purchase.payer))
    ) {
      throw new Error("the seller's receipt is for another payment");
    }
    return { state: String(status.status).slice(0, 20), verified };
  }
  const { result, error } = useLoad(read, [purchase.paymentId, !!rpc], 2000);
  if (!result) return <span class="quiet">{error ? explain(error) : "Asking the seller…"}</span>;
  const { state, verified } = result.value;
  return (
    <>
      <Badge state={state} /> {!verified && <span class="quiet">on the seller's word</span>}
      {verified && (
        <span>
          in <Short of={verified.transaction} />,{" "}
          {verified.confirmations ? "checked on the chain" : "on the seller's word"}
        </span>
      )}
    </>
  );
}

export function PurchaseDetails({ purchase, onChange }: { purchase: Purchase; onChange(): void }) {
  const [{ market }, session, action] = [usePlace(), useSession(), useAction()];
  const { paymentId, receipt, auth, gateway, logTransaction, rateTransaction } = purchase;
  function note(changes: Partial<Purchase>) {
    amend(market, paymentId, changes);
    onChange();
  }
  const log = () =>
    action.run("Approve the transaction in your wallet…", async () => {
      if (!receipt) return undefined;
      const { hash, logs } = await session
        .account(market.chainId)
        .send(await logPurchaseTransaction(receipt));
      note({ logTransaction: hash });
      return `It is purchase ${await createdId(logs, market)} of the log.`;
    });
  const rate = (value: Values) =>
    action.run("Approve the transaction in your wallet…", async () => {
      const stored = purchasesIn(market).find((other) => other.paymentId === paymentId);
      if (!auth || stored?.rateTransaction) throw new Error("this purchase is rated already");
      if (!isSame(session.address, purchase.payer))
        throw new Error(`only ${purchase.payer}, which paid, can rate it`);
      const feedback = {
        score: Number(value("score")),
        tags: [value("tag").trim()].filter(Boolean),
      };
      const transaction = await feedbackTransaction(widestAuth(market, auth), feedback);
      const { hash } = await session.account(market.chainId).send(transaction);
      note({ rateTransaction: hash, score: feedback.score });
      return `Your score of ${feedback.score} is on the chain.`;
    });
  const [canLog, canRate] = [receipt && !logTransaction, auth && !rateTransaction];
  return (
    <>
      <Facts
        of={{
          Paid: `${purchase.price}, ${WAYS[purchase.rail].paid}`,
          When: <Time at={purchase.boughtAtMs} />,
          Payment: <code>{paymentId}</code>,
          Settlement: gateway && <Settlement gateway={gateway} purchase={purchase} />,
          "Seller's receipt":
            receipt &&
            (purchase.isChecked
              ? "Signed by the agent's owner"
              : "Kept, but the chain could not be asked about it"),
          Logged: logTransaction && <Short of={logTransaction} />,
          Rated: rateTransaction && `${purchase.score}/100`,
        }}
      />
      {purchase.problems?.map((problem) => (
        <p key={problem} class="notice warn">
          {problem}
        </p>
      ))}
      {(canLog || canRate) && (
        <WithWallet chainId={market.chainId} to="log or rate it">
          {canLog && (
            <div class="row">
              <Button action={action} onClick={log}>
                Log the purchase
              </Button>
              <small>Logging and rating are public, and cost gas.</small>
            </div>
          )}
          {canRate && (
            <Form onSubmit={rate}>
              <div class="fields">
                <Field name="score" label="Score, 0 to 100" range={[0, 100]} required />
                <Field name="tag" label="Tag" hint="Optional, such as accurate" />
              </div>
              <div class="row">
                <Button action={action}>Rate</Button>
              </div>
            </Form>
          )}
        </WithWallet>
      )}
      {action.news}
      {receipt && (
        <details>
          <summary>The seller's receipt</summary>
          <pre>{JSON.stringify(receipt, null, 2)}</pre>
        </details>
      )}
    </>
  );
}
