// One purchase: whether it has settled, and logging and rating it.

import { feedbackTransaction, logPurchaseTransaction } from "farthing/market";
import { useWalletAction } from "../activity/wallet-action.js";
import { isSame, usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Field, Form, type Values } from "../ui/form.js";
import { Facts, Time } from "../ui/values.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { idOf, type Purchase, purchasesIn, widestAuth } from "./history.js";
import { Settlement } from "./settlement.js";
import { WAYS } from "./ways.js";

export function PurchaseDetails({ purchase }: { purchase: Purchase }) {
  const [{ market }, session, id] = [usePlace(), useSession(), idOf(purchase)];
  const [logging, rating] = [
    useWalletAction(`log ${id}`, market.chainId),
    useWalletAction(`rate ${id}`, market.chainId),
  ];
  const { paymentId, name, receipt, auth, gateway, logTransaction, rateTransaction } = purchase;
  const log = () =>
    receipt &&
    logging.send(`Log the purchase of ${name}`, { kind: "log", market, purchase: id }, () =>
      logPurchaseTransaction(receipt),
    );
  function rate(value: Values) {
    const [score, tags] = [Number(value("score")), [value("tag").trim()].filter(Boolean)];
    return rating.send(`Rate ${name}`, { kind: "rate", market, purchase: id, score }, async () => {
      const stored = purchasesIn(market).find((other) => idOf(other) === id);
      if (!auth || stored?.rateTransaction) throw new Error("this purchase is rated already");
      if (!isSame(session.address, purchase.payer))
        throw new Error(`only ${purchase.payer}, which paid, can rate it`);
      return feedbackTransaction(widestAuth(market, auth), { score, tags });
    });
  }
  const [canLog, canRate] = [receipt && !logTransaction, auth && !rateTransaction];
  const isReady = !!session.node(market.chainId);
  return (
    <>
      <Facts
        of={{
          Paid: `${purchase.price}, ${WAYS[purchase.rail].paid}`,
          When: <Time at={purchase.boughtAtMs} />,
          Payment: paymentId && <Id of={paymentId} />,
          Settlement: gateway && paymentId && <Settlement purchase={purchase} />,
          "Seller's receipt":
            receipt &&
            (purchase.isChecked
              ? "Signed by the agent's owner"
              : "Kept, but the chain could not be asked about it"),
          Logged: logTransaction && <Id of={logTransaction} />,
          Rated: rateTransaction && `${purchase.score}/100`,
        }}
      />
      {!receipt && !auth && purchase.problems?.length === 0 && (
        <small>This seller signs nothing to log or rate a purchase with.</small>
      )}
      {purchase.problems?.map((problem) => (
        <p key={problem} class="notice warn">
          {problem}
        </p>
      ))}
      {(canLog || canRate) && <WithWallet chainId={market.chainId} to="log or rate it" />}
      {canLog && isReady && (
        <div class="row">
          <Button action={logging} onClick={log}>
            Log the purchase
          </Button>
          <small>Logging and rating are public, and cost gas.</small>
        </div>
      )}
      {logging.news}
      {canRate && isReady && (
        <Form onSubmit={rate}>
          <div class="fields">
            <Field name="score" label="Score, 0 to 100" range={[0, 100]} required />
            <Field name="tag" label="Tag" hint="Optional, such as accurate" />
          </div>
          <div class="row">
            <Button action={rating}>Rate</Button>
          </div>
        </Form>
      )}
      {rating.news}
      {receipt && (
        <details>
          <summary>The seller's receipt</summary>
          {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a box that scrolls must be reachable by keyboard */}
          <pre tabIndex={0}>{JSON.stringify(receipt, null, 2)}</pre>
        </details>
      )}
    </>
  );
}
