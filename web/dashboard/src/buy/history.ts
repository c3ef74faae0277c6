// The purchases that were made in this browser, with what their sellers signed.

import type { Market, SellerReceipt, Signed, SignedFeedbackAuth } from "farthing/market";
import { isSame } from "../site.js";
import { recall, remember } from "../storage.js";
import type { Way } from "./ways.js";

const KEPT = 500;
const WARNING_MS = 24 * 3600 * 1000;

export interface Purchase {
  paymentId: string;
  boughtAtMs: number;
  payer: string;
  listingId: number;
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

export function amend(market: Market, id: string, changes: Partial<Purchase>): void {
  const change = (purchase: Purchase) =>
    purchase.paymentId === id ? { ...purchase, ...changes } : purchase;
  remember(nameFor(market), purchasesIn(market).map(change));
}

interface Mark {
  id: number;
  listingId: number;
  atMs: number;
}

const marksIn = (market: Market): Mark[] => {
  const isRecent = ({ atMs }: Mark) => Date.now() - atMs < WARNING_MS;
  return (recall<Mark[]>(`${nameFor(market)}.calls`) ?? []).filter(isRecent);
};

/** When the last call to a listing began whose end this browser has not seen. */
export const unfinished = (market: Market, listingId: number): number | undefined =>
  marksIn(market).findLast((mark) => mark.listingId === listingId)?.atMs;

/** Marks a call for as long as it runs, so that a reload cannot hide it. */
export async function underWay(
  market: Market,
  listingId: number,
  call: () => Promise<void>,
): Promise<void> {
  const [name, id] = [`${nameFor(market)}.calls`, Math.random()];
  // Storage that cannot be used is found out before anything is paid.
  purchasesIn(market);
  remember(name, [...marksIn(market), { id, listingId, atMs: Date.now() }]);
  return call().finally(() =>
    remember(
      name,
      marksIn(market).filter((mark) => mark.id !== id),
    ),
  );
}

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
