// Changing a listing, by the owner's transaction or through the relay.

import { changeTransaction, createdId, type ListingChange, type Market } from "farthing/market";
import type { Account } from "farthing/wallets";
import { describeChange } from "../activity/effects.js";
import { asking } from "../activity/following.js";
import { amend } from "../activity/journal.js";
import { relayOrder } from "../activity/orders.js";
import { simulate } from "../activity/recording.js";
import type { Agent } from "../api.js";

export interface Seller {
  market: Market;
  agent: Agent;
  /** A gateway's URL. With it, the owner only signs. */
  relay: string | undefined;
}

/** Runs under the journal's entry `id`. Gives the listing's id, and the words for the change. */
export async function changeListing(
  change: ListingChange,
  { market, agent, relay }: Seller,
  account: Account,
  id: string,
): Promise<[number, string]> {
  const transaction = await changeTransaction(change, market);
  amend(id, { effect: { kind: "listing", market, change } });
  let listingId: number;
  if (relay) {
    await simulate(asking(account), { ...transaction, from: account.address });
    const lastListing = Math.max(0, ...agent.listings.map((it) => it.id));
    listingId = await relayOrder(id, change, { market, account, relay, lastListing });
  } else {
    const { logs } = await account.send(transaction);
    listingId = change.action === "create" ? await createdId(logs, market) : change.listingId;
  }
  return [listingId, describeChange(change.action, listingId)];
}
