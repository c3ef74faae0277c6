// A listing order that a relay sends. Once it is signed, only the chain can say that it has failed:
// a second order, signed after the first was mined unseen, would list the same thing twice.

import {
  checkListing,
  type ListingChange,
  type Market,
  prepareListing,
  signListing,
} from "farthing/market";
import type { Account, Eip1193Provider } from "farthing/wallets";
import { ApiError, api, request } from "../api.js";
import { describeChange } from "./effects.js";
import { amend, type Entry, type Order } from "./journal.js";

/** The gateway answers once the order is mined. */
const RELAY_TIMEOUT_MS = 330_000;
const [MAX_TRIES, TRY_PAUSE_MS] = [3, 30_000];
/** How far a chain's clock may be behind ours. */
const SKEW_SECS = 60;

async function post(id: string, order: Order): Promise<number> {
  amend(id, { order: { ...order, tries: order.tries + 1, triedAtMs: Date.now() } });
  const init = { method: "POST", body: order.body, signal: AbortSignal.timeout(RELAY_TIMEOUT_MS) };
  const { listing_id, transaction } = await (
    await request(`${order.relay}/market/orders`, init)
  ).json();
  amend(id, { relayed: String(transaction) });
  return listing_id;
}

/** Gives the listing's id. If it fails and leaves the order in the journal, the outcome is not known yet. */
export async function relayOrder(
  id: string,
  change: ListingChange,
  {
    market,
    account,
    relay,
    lastListing,
  }: { market: Market; account: Account; relay: string; lastListing: number },
): Promise<number> {
  const options = { market, rpc: account };
  const signed = await signListing(await prepareListing(change, options), { signer: account });
  // The wallet may have gone to another chain during its prompt. The relay checks the order too.
  await checkListing(signed, options).catch((error: unknown) => {
    if (Object(error).code !== "wrong_network") throw error;
  });
  const { nonce, deadline } = signed;
  const order = {
    relay,
    body: JSON.stringify(signed),
    nonce,
    deadline,
    lastListing,
    tries: 0,
    triedAtMs: 0,
  };
  return post(id, order).catch((error: unknown) => {
    const { code } = error instanceof ApiError ? error : { code: undefined };
    // Only the gateway's own errors have a code, and this one is its word for "it may be mined".
    if (code && code !== "chain_unavailable") amend(id, { order: undefined });
    throw error;
  });
}

/** Looks once. Gives the outcome, if there is one by now. */
export async function lookAtOrder(
  { id, account, effect, order }: Entry,
  rpc: Eip1193Provider | undefined,
): Promise<["done" | "failed", string] | undefined> {
  if (!order || effect?.kind !== "listing" || !rpc) return undefined;
  const { change, market } = effect;
  if ((await prepareListing(change, { market, rpc })).nonce <= order.nonce) {
    if (Date.now() / 1000 > order.deadline + SKEW_SECS)
      return ["failed", "The relay never sent the order, and it has expired."];
    const isDue = order.tries < MAX_TRIES && Date.now() > order.triedAtMs + TRY_PAUSE_MS;
    if (isDue) post(id, order).catch(() => {});
    return undefined;
  }
  if (change.action !== "create") return ["done", describeChange(change.action, change.listingId)];
  const agent = (await api.agentsOf(account, [change.agentId])).find(
    (it) => it.id === change.agentId,
  );
  const made = agent?.listings.find(
    (it) => it.id > order.lastListing && it.name === change.details.name,
  );
  return made && ["done", describeChange("create", made.id)];
}
