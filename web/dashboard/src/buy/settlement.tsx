// What a seller's gateway says of a purchase's payment, and its signed receipt once there is one.

import type { Market } from "farthing/market";
import { readText, request } from "../api.js";
import { type Loose, parseLoosely } from "../json.js";
import { checkReceipt } from "../modules.js";
import { isSame, usePlace } from "../site.js";
import { Button } from "../ui/action.js";
import { download, Id } from "../ui/copying.js";
import { explain } from "../ui/explain.js";
import { useLoad } from "../ui/loading.js";
import { Badge } from "../ui/values.js";
import { useSession } from "../wallet/session.js";
import { amend, idOf, type Purchase } from "./history.js";

const MAX_STATUS_BYTES = 64 * 1024;

/** It also notes the state in the purchase. */
export async function statusOf(purchase: Purchase, market: Market): Promise<Loose> {
  const response = await request(`${purchase.gateway}/payments/${purchase.paymentId}`, {
    redirect: "error",
  });
  const status = parseLoosely(await readText(response, MAX_STATUS_BYTES));
  if (typeof status?.status !== "string") throw new Error("the seller gives no readable status");
  const remedy =
    status.remedy &&
    (status.remedy.kind === "refund" && status.remedy.status === "paid" ? "refunded" : "credited");
  const state = remedy || status.status.slice(0, 20);
  if (state !== purchase.state) amend(market, idOf(purchase), { state });
  return { ...status, state };
}

export function Settlement({ purchase }: { purchase: Purchase }) {
  const [{ market }, { gateway, paymentId }] = [usePlace(), purchase];
  const rpc = useSession().node(market.chainId);
  async function read() {
    const { state, ...status } = await statusOf(purchase, market);
    const verified = status.receipt ? await checkReceipt(status, { gateway, rpc }) : undefined;
    if (verified && (verified.paymentId !== paymentId || !isSame(verified.payer, purchase.payer))) {
      throw new Error("the seller's receipt is for another payment");
    }
    return { state, verified, receipt: status.receipt };
  }
  const { result, error } = useLoad(read, [paymentId, !!rpc], 2000);
  if (!result) return <span class="quiet">{error ? explain(error) : "Asking the seller…"}</span>;
  const { state, verified, receipt } = result.value;
  return (
    <div class="row">
      <Badge state={state} />
      {!verified && <span class="quiet">on the seller's word</span>}
      {verified && (
        <>
          <span>
            in <Id of={verified.transaction} />{" "}
            {verified.confirmations ? "checked on the chain" : "on the seller's word"}
          </span>
          <Button onClick={() => download(`${paymentId}.json`, JSON.stringify(receipt, null, 2))}>
            Save the receipt
          </Button>
        </>
      )}
    </div>
  );
}
