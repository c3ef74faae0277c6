// Storing a purchase with what its seller signed, before a check can fail for want of a chain.

import type { Receipt } from "farthing";
import {
  checkFeedbackAuth,
  checkSellerReceipt,
  type Market,
  readFeedbackAuth,
} from "farthing/market";
import type { Account } from "farthing/wallets";
import { isSame } from "../site.js";
import { explain } from "../ui/explain.js";
import { amend, keep, type Purchase } from "./history.js";

const MAX_HEADER = 16 * 1024;
/** These say nothing about what was checked. */
const NO_VERDICT = ["chain_unavailable", "wrong_network"];

export type Paid = Response & {
  readonly payment: Receipt | undefined;
  readonly resend?: (() => Promise<Response>) | undefined;
};

/** The two headers, if they are about this listing and this buyer. The contracts check the rest. */
async function unchecked(
  { headers }: Paid,
  { listingId, payer }: Purchase,
  agentId: number,
  market: Market,
): Promise<Partial<Purchase>> {
  const header = (name: string) => (headers.get(name) ?? "").slice(0, MAX_HEADER);
  const [receipt, auth] = await Promise.all([
    (async () => JSON.parse(atob(header("x-seller-receipt"))))().catch(() => undefined),
    readFeedbackAuth(header("x-feedback-auth"), market.reputation).catch(() => undefined),
  ]);
  const isHere =
    receipt?.chainId === market.chainId && isSame(String(receipt.purchaseLog), market.purchaseLog);
  return {
    receipt: isHere && receipt.listingId === listingId ? receipt : undefined,
    auth:
      Number(auth?.agentId) === agentId && isSame(auth?.clientAddress, payer) ? auth : undefined,
  };
}

export async function record(
  purchase: Purchase,
  response: Paid,
  agentId: number,
  market: Market,
  rpc: Account,
): Promise<void> {
  const { paymentId, listingId } = purchase;
  if (!response.ok) {
    return keep(market, {
      ...purchase,
      problems: [`The seller answered ${response.status}, and may have charged for it.`],
    });
  }
  const kept = await unchecked(response, purchase, agentId, market);
  keep(market, { ...purchase, ...kept });
  const [options, problems] = [{ market, rpc, listingId }, [] as string[]];
  let isChecked = true;
  const orElse =
    <T>(what: string, fallback: T) =>
    (error: unknown) => {
      if (fallback && NO_VERDICT.includes(Object(error).code)) {
        isChecked = false;
        return fallback;
      }
      problems.push(`${what}: ${explain(error)}`);
      return undefined;
    };
  const [receipt, auth] = await Promise.all([
    checkSellerReceipt(response, options).catch(orElse("It cannot be logged", kept.receipt)),
    checkFeedbackAuth(response, options).catch(orElse("It cannot be rated", kept.auth)),
  ]);
  amend(market, paymentId, { receipt, auth, problems, isChecked });
}
