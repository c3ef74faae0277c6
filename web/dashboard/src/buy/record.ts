// Storing a purchase with what its seller signed, before a check can fail for want of a chain.

import type { Receipt } from "farthing";
import {
  checkFeedbackAuth,
  checkSellerReceipt,
  type Market,
  readFeedbackAuth,
} from "farthing/market";
import type { Account } from "farthing/wallets";
import { parseHeader } from "../json.js";
import { isSame } from "../site.js";
import { explain } from "../ui/explain.js";
import { amend, idOf, type Purchase } from "./history.js";

const MAX_HEADER = 16 * 1024;
/** These say nothing about what was checked. */
const NO_VERDICT = ["chain_unavailable", "wrong_network"];

export type Paid = Response & {
  readonly payment: Receipt | undefined;
  readonly resend?: (() => Promise<Response>) | undefined;
};

/** The two headers, if they are about this listing and this buyer. The contracts check the rest. */
async function unchecked(
  { headers }: Response,
  { listingId, payer, agentId }: Purchase,
  market: Market,
): Promise<Partial<Purchase>> {
  const header = (name: string) => (headers.get(name) ?? "").slice(0, MAX_HEADER);
  const [receipt, auth] = await Promise.all([
    parseHeader(header("x-seller-receipt")),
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

/** With no `rpc`, as for an answer that was fetched again, nothing is checked. */
export async function record(
  purchase: Purchase,
  response: Response,
  market: Market,
  rpc?: Account,
): Promise<void> {
  const [id, { listingId }] = [idOf(purchase), purchase];
  if (!response.ok) {
    return amend(market, id, {
      problems: [`The seller answered ${response.status}, and may have charged for it.`],
    });
  }
  const kept = await unchecked(response, purchase, market);
  amend(market, id, { ...kept, problems: [] });
  const isSigned = ["x-seller-receipt", "x-feedback-auth"].some((name) =>
    response.headers.has(name),
  );
  if (!rpc || !isSigned) return;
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
    checkSellerReceipt(response as Paid, options).catch(
      orElse("It cannot be logged", kept.receipt),
    ),
    checkFeedbackAuth(response as Paid, options).catch(orElse("It cannot be rated", kept.auth)),
  ]);
  amend(market, id, { receipt, auth, problems, isChecked });
}
