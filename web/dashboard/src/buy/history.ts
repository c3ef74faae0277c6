// The purchases that were made in this browser, with what their sellers signed.

import type { Market, SellerReceipt, Signed, SignedFeedbackAuth } from "farthing/market";
import { useEffect } from "preact/hooks";
import { isSame } from "../site.js";
import { recall, remember, writes } from "../storage.js";
import { type Load, useLoad } from "../ui/loading.js";
import type { Way } from "./ways.js";

const KEPT = 500;

export interface Purchase {
  /** Empty until the seller has answered. */
  paymentId: string;
  /** What its answer is kept under. */
  callId?: string;
  /** Whether its payment has left, and no page has seen its answer end. */
  isUnfinished?: boolean;
  /** What its gateway last said of its payment. */
  state?: string;
  boughtAtMs: number;
  payer: string;
  listingId: number;
  agentId?: number;
  name: string;
  price: string;
  rail: Way;
  /** The base URL of its gateway, if it seems to have one. */
  gateway: string | undefined;
  receipt?: Signed<SellerReceipt>;
  auth?: SignedFeedbackAuth;
  /** Whether those were checked against the chain. */
  isChecked?: boolean;
  /** Why one of those two is missing. */
  problems?: string[];
  logTransaction?: string;
  rateTransaction?: string;
  score?: number;
}

const nameFor = ({ chainId, marketplace }: Market): string =>
  `purchases.${chainId}.${marketplace.toLowerCase()}`;

/** The newest first. */
export const purchasesIn = (market: Market): Purchase[] =>
  recall<Purchase[]>(nameFor(market)) ?? [];

export function keep(market: Market, purchase: Purchase): void {
  remember(nameFor(market), [purchase, ...purchasesIn(market)].slice(0, KEPT));
}

export const idOf = ({ callId, paymentId }: Purchase): string => callId ?? paymentId;

export function amend(market: Market, id: string, changes: Partial<Purchase>): void {
  const change = (purchase: Purchase) =>
    idOf(purchase) === id ? { ...purchase, ...changes } : purchase;
  remember(nameFor(market), purchasesIn(market).map(change));
}

export function drop(market: Market, id: string): void {
  remember(
    nameFor(market),
    purchasesIn(market).filter((purchase) => idOf(purchase) !== id),
  );
}

export const usePurchases = (market: Market): Load<Purchase[]> => {
  const count = writes.use();
  const load = useLoad(async () => purchasesIn(market), []);
  useEffect(load.reload, [count]);
  return load;
};

/** The registry only counts a wallet's feedback, so the newest feedbackAuth has room for the others'. */
export function widestAuth(market: Market, own: SignedFeedbackAuth): SignedFeedbackAuth {
  const isWider = (than: SignedFeedbackAuth, auth: SignedFeedbackAuth) =>
    auth.agentId === own.agentId &&
    isSame(auth.clientAddress, own.clientAddress) &&
    BigInt(auth.indexLimit) > BigInt(than.indexLimit);
  return purchasesIn(market).reduce(
    (best, { auth }) => (auth && isWider(best, auth) ? auth : best),
    own,
  );
}
