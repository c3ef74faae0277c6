// Sending a seller's changes, and remembering the agents that the index cannot know yet.

import {
  changeTransaction,
  checkListing,
  createdId,
  type ListingChange,
  type Market,
  prepareListing,
  registerTransaction,
  signListing,
} from "farthing/market";
import type { Account } from "farthing/wallets";
import { ApiError, request } from "../api.js";
import { recall, remember } from "../storage.js";

const CLAIMS = 16;
const REGISTRATION = "https://eips.ethereum.org/EIPS/eip-8004#registration-v1";
/** The gateway answers once the order is mined. */
const RELAY_TIMEOUT_MS = 330_000;

const nameFor = ({ chainId, identity }: Market, owner: string): string =>
  `agents.${chainId}.${identity}.${owner}`.toLowerCase();

export const claimedAgents = (market: Market, owner: string): number[] =>
  recall<number[]>(nameFor(market, owner)) ?? [];

export function claim(market: Market, owner: string, id: number): void {
  remember(
    nameFor(market, owner),
    [...new Set([id, ...claimedAgents(market, owner)])].slice(0, CLAIMS),
  );
}

/** A URI that holds an agent's registration file itself. */
export const inlineRegistration = (name: string, description: string): string =>
  `data:application/json,${encodeURIComponent(JSON.stringify({ type: REGISTRATION, name, description, x402Support: true }))}`;

export async function register(uri: string, market: Market, account: Account): Promise<number> {
  const { logs } = await account.send(await registerTransaction(uri, market));
  const id = await createdId(logs, market);
  claim(market, account.address, id);
  return id;
}

/** With a `relay`, which is a gateway's URL, the owner only signs. Gives the listing's id. */
export async function change(
  wanted: ListingChange,
  market: Market,
  account: Account,
  relay: string | undefined,
): Promise<number> {
  if (!relay) {
    const { logs } = await account.send(await changeTransaction(wanted, market));
    return wanted.action === "create" ? createdId(logs, market) : wanted.listingId;
  }
  const options = { market, rpc: account };
  const order = await signListing(await prepareListing(wanted, options), { signer: account });
  const body = JSON.stringify(await checkListing(order, options));
  const signal = AbortSignal.timeout(RELAY_TIMEOUT_MS);
  const sending = request(`${relay}/market/orders`, { method: "POST", body, signal });
  const answer = await sending.catch((error: unknown) => {
    if (!(error instanceof ApiError) || error.status !== 0) throw error;
    throw new Error(
      `${error.message}. The order may have been sent, so look at your listings before you sign again`,
    );
  });
  return (await answer.json()).listing_id;
}
