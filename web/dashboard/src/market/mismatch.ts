// Where a listing and its endpoint disagree. The seller and the buyer are told the same.

import { formatAmount } from "farthing/market";
import type { ListingTerms, Network } from "../api.js";
import { isSame } from "../site.js";
import { type Finding, inspect } from "./endpoint.js";

export interface Mismatch {
  kind: "free" | "unsold" | "unknown" | "token" | "price" | "paused" | "payee";
  words: string;
}

type Listed = Pick<ListingTerms, "endpoint" | "amount" | "active"> & { owner: string | null };

async function mismatchesOf(
  listing: Listed,
  finding: Finding | undefined,
  { token, name }: Network,
): Promise<Mismatch[]> {
  if (!finding) return [];
  const { offers, status, hasCatalog } = finding;
  const one = (kind: Mismatch["kind"], words: string) => [{ kind, words }];
  if (!listing.active)
    return offers.length > 0
      ? one("paused", "The listing is paused, and its endpoint still sells.")
      : [];
  if (status >= 200 && status < 300 && offers.length === 0) {
    return one("free", "The endpoint answers without asking for payment, so it is free to all.");
  }
  if (offers.length === 0) {
    if (hasCatalog && status === 404)
      return one("unsold", "Its gateway sells nothing at this endpoint.");
    const why = status
      ? `it answered ${status}, and not 402`
      : "it may be down, lack HTTPS, redirect or forbid other origins";
    return one("unknown", `The endpoint's price could not be checked: ${why}.`);
  }
  if (offers.every((it) => it.isForeign))
    return one("token", `The endpoint does not take ${token.symbol} on ${name}.`);
  const found: Mismatch[] = [];
  const isListed = offers.some(({ amount }) => amount === listing.amount);
  const asked =
    !isListed &&
    offers.find(({ amount }) => amount && BigInt(amount) !== BigInt(listing.amount))?.amount;
  if (asked) {
    const [theirs, listed] = [
      await formatAmount(asked, token),
      await formatAmount(listing.amount, token),
    ];
    const so =
      BigInt(asked) > BigInt(listing.amount)
        ? "Nobody can buy it at the listed price"
        : "A call costs the lower price, and cannot be logged";
    found.push(
      ...one("price", `The endpoint asks ${theirs}, and the listing says ${listed}. ${so}.`),
    );
  }
  const payee = offers.find(
    ({ payTo }) => payTo && listing.owner && !isSame(payTo, listing.owner),
  )?.payTo;
  return payee
    ? [...found, ...one("payee", `Payments go to ${payee}, which is not the agent's owner.`)]
    : found;
}

export interface Check {
  finding: Finding | undefined;
  mismatches: Mismatch[];
}

export async function check(listing: Listed, network: Network, methods?: string[]): Promise<Check> {
  const finding = await inspect(listing.endpoint, network, methods);
  return { finding, mismatches: await mismatchesOf(listing, finding, network) };
}
