// The marketplace: what an agent's owner signs, and how a buyer checks and uses it.

import type { WasmSource } from "./load.js";
import { checkSale, nowSecs, type PaidResponse } from "./market/checking.js";
import { load, run, toJson } from "./market/module.js";
import { connect } from "./market/node.js";
import { sign } from "./market/signing.js";
import type {
  Feedback,
  FeedbackAuth,
  Kind,
  ListingChange,
  ListingOrder,
  Market,
  MarketOptions,
  Owner,
  SaleOptions,
  SellerReceipt,
  Signed,
  SignedFeedbackAuth,
  Transaction,
  Unit,
  VerifiedReceiptChain,
} from "./market/types.js";
import { invalidOption } from "./shape.js";
import type { Hex } from "./signer.js";

export type * from "./market/types.js";

const ORDER_SECS = 3600;

const recover = (kind: Kind, signed: unknown): Promise<Hex> =>
  run((module) => module.recover(kind, toJson(signed, kind)));
const transaction = (kind: Kind, signed: unknown, feedback?: Feedback): Promise<Transaction> =>
  run((module) => module.transaction(kind, toJson(signed, kind), toJson(feedback)));

function checkAgentId(agentId: number): number {
  if (agentId !== agentId >>> 0) throw invalidOption("agentId must be an agent's id");
  return agentId;
}

/** Loads `market_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initMarket = (source?: WasmSource): Promise<void> => load(source);

export const signSellerReceipt = (
  receipt: SellerReceipt,
  owner: Owner,
): Promise<Signed<SellerReceipt>> => sign("sellerReceipt", receipt, owner);

export const signFeedbackAuth = (auth: FeedbackAuth, owner: Owner): Promise<SignedFeedbackAuth> =>
  sign("feedbackAuth", auth, owner);

export const signListing = (order: ListingOrder, owner: Owner): Promise<Signed<ListingOrder>> =>
  sign("listing", order, owner);

/** The address whose key signed a receipt. It counts only if that owns the listing's agent. */
export const recoverSellerReceipt = (signed: Signed<SellerReceipt>): Promise<Hex> =>
  recover("sellerReceipt", signed);

/** The same for a feedbackAuth. */
export const recoverFeedbackAuth = (signed: Signed<FeedbackAuth>): Promise<Hex> =>
  recover("feedbackAuth", signed);

/** The same for a listing order. */
export const recoverListing = (signed: Signed<ListingOrder>): Promise<Hex> =>
  recover("listing", signed);

/** Reads a feedbackAuth's `blob`, which does not name its registry. */
export const readFeedbackAuth = (blob: string, reputation: string): Promise<SignedFeedbackAuth> =>
  run((module) => module.readFeedbackAuth(String(blob), String(reputation)));

/** The order that would make a change next. It counts for an hour. */
export async function prepareListing(
  change: ListingChange,
  options: MarketOptions,
): Promise<ListingOrder> {
  const [node, market] = [await connect(options), toJson(options.market)];
  return run((module) =>
    module.prepareListing(toJson(change), market, node, nowSecs() + ORDER_SECS),
  );
}

/** Checks that the marketplace would take an order from whoever owns its agent now. */
export async function checkListing(
  signed: Signed<ListingOrder>,
  options: MarketOptions,
): Promise<Signed<ListingOrder>> {
  const [node, market] = [await connect(options), toJson(options.market)];
  return run((module) => module.checkListing(toJson(signed), market, node, nowSecs()));
}

/**
 * The receipt of a paid response, if it is for that very payment and the agent's owner signed it.
 *
 * ```ts
 * const receipt = await checkSellerReceipt(await pay(endpoint), { market, rpc, listingId });
 * await wallet.sendTransaction(await logPurchaseTransaction(receipt));
 * ```
 */
export const checkSellerReceipt = (
  response: PaidResponse,
  options: SaleOptions,
): Promise<Signed<SellerReceipt>> => checkSale("sellerReceipt", response, options);

/** The feedbackAuth of a paid response, if it lets the payer rate the listing's agent. */
export const checkFeedbackAuth = (
  response: PaidResponse,
  options: SaleOptions,
): Promise<SignedFeedbackAuth> => checkSale("feedbackAuth", response, options);

/** Logs a purchase. If the receipt names a buyer's agent, its owner must send it. */
export const logPurchaseTransaction = (receipt: Signed<SellerReceipt>): Promise<Transaction> =>
  transaction("sellerReceipt", receipt);

/** Gives feedback. The client must send it. */
export const feedbackTransaction = (
  auth: Signed<FeedbackAuth>,
  feedback: Feedback,
): Promise<Transaction> => transaction("feedbackAuth", auth, feedback);

/** Carries a listing order out. Anyone may send it. */
export const listingTransaction = (order: Signed<ListingOrder>): Promise<Transaction> =>
  transaction("listing", order);

/** Mints an agent whose metadata is at `uri`. Whoever sends it owns the agent. */
export const registerTransaction = (uri: string, market: Market): Promise<Transaction> =>
  run((module) => module.registerTransaction(String(uri), toJson(market)));

/** Says where an agent's metadata is from now on. Its owner must send it. */
export const setUriTransaction = async (
  agentId: number,
  uri: string,
  market: Market,
): Promise<Transaction> =>
  run((module) => module.setUriTransaction(checkAgentId(agentId), String(uri), toJson(market)));

/** Makes a change with no order. The agent's owner must send it. */
export const changeTransaction = (change: ListingChange, market: Market): Promise<Transaction> =>
  run((module) => module.changeTransaction(toJson(change), toJson(market)));

/** The id of the agent, listing or purchase that a transaction made, from its receipt's `logs`. */
export const createdId = (logs: readonly unknown[], market: Market): Promise<number> =>
  run((module) => module.createdId(toJson(logs), toJson(market)));

/** How much feedback a client has given an agent. A feedbackAuth's `indexLimit` must be higher. */
export async function feedbackCount(
  agentId: number,
  client: string,
  options: MarketOptions,
): Promise<number> {
  checkAgentId(agentId);
  const [node, market] = [await connect(options), toJson(options.market)];
  return run((module) => module.feedbackCount(agentId, String(client), market, node));
}

/** A price such as `"0.01 USDC"`, as a count of the token's smallest unit. It is never rounded. */
export const parseAmount = (price: string, token: Unit): Promise<string> =>
  run((module) => module.parseAmount(String(price), toJson(token)));

/** The other way round. */
export const formatAmount = (amount: bigint | string, token: Unit): Promise<string> =>
  run((module) => module.formatAmount(toJson(String(amount)), toJson(token)));

/** Checks every signature and link of a channel's receipt chain. It does not look the deposit up. */
export const verifyReceiptChain = (chain: string | object): Promise<VerifiedReceiptChain> =>
  run((module) => module.verifyReceiptChain(typeof chain === "string" ? chain : toJson(chain)));
