import type { WasmSource } from "./load.js";
import { type PaidResponse } from "./market/checking.js";
import type { Feedback, FeedbackAuth, ListingChange, ListingOrder, Market, MarketOptions, Owner, SaleOptions, SellerReceipt, Signed, SignedFeedbackAuth, Transaction, Unit, VerifiedReceiptChain } from "./market/types.js";
import type { Hex } from "./signer.js";
export type * from "./market/types.js";
/** Loads `market_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initMarket: (source?: WasmSource) => Promise<void>;
export declare const signSellerReceipt: (receipt: SellerReceipt, owner: Owner) => Promise<Signed<SellerReceipt>>;
export declare const signFeedbackAuth: (auth: FeedbackAuth, owner: Owner) => Promise<SignedFeedbackAuth>;
export declare const signListing: (order: ListingOrder, owner: Owner) => Promise<Signed<ListingOrder>>;
/** The address whose key signed a receipt. It counts only if that owns the listing's agent. */
export declare const recoverSellerReceipt: (signed: Signed<SellerReceipt>) => Promise<Hex>;
/** The same for a feedbackAuth. */
export declare const recoverFeedbackAuth: (signed: Signed<FeedbackAuth>) => Promise<Hex>;
/** The same for a listing order. */
export declare const recoverListing: (signed: Signed<ListingOrder>) => Promise<Hex>;
/** Reads a feedbackAuth's `blob`, which does not name its registry. */
export declare const readFeedbackAuth: (blob: string, reputation: string) => Promise<SignedFeedbackAuth>;
/** The order that would make a change next. It counts for an hour. */
export declare function prepareListing(change: ListingChange, options: MarketOptions): Promise<ListingOrder>;
/** Checks that the marketplace would take an order from whoever owns its agent now. */
export declare function checkListing(signed: Signed<ListingOrder>, options: MarketOptions): Promise<Signed<ListingOrder>>;
/**
 * The receipt of a paid response, if it is for that very payment and the agent's owner signed it.
 *
 * ```ts
 * const receipt = await checkSellerReceipt(await pay(endpoint), { market, rpc, listingId });
 * await wallet.sendTransaction(await logPurchaseTransaction(receipt));
 * ```
 */
export declare const checkSellerReceipt: (response: PaidResponse, options: SaleOptions) => Promise<Signed<SellerReceipt>>;
/** The feedbackAuth of a paid response, if it lets the payer rate the listing's agent. */
export declare const checkFeedbackAuth: (response: PaidResponse, options: SaleOptions) => Promise<SignedFeedbackAuth>;
/** Logs a purchase. If the receipt names a buyer's agent, its owner must send it. */
export declare const logPurchaseTransaction: (receipt: Signed<SellerReceipt>) => Promise<Transaction>;
/** Gives feedback. The client must send it. */
export declare const feedbackTransaction: (auth: Signed<FeedbackAuth>, feedback: Feedback) => Promise<Transaction>;
/** Carries a listing order out. Anyone may send it. */
export declare const listingTransaction: (order: Signed<ListingOrder>) => Promise<Transaction>;
/** Mints an agent whose metadata is at `uri`. Whoever sends it owns the agent. */
export declare const registerTransaction: (uri: string, market: Market) => Promise<Transaction>;
/** Says where an agent's metadata is from now on. Its owner must send it. */
export declare const setUriTransaction: (agentId: number, uri: string, market: Market) => Promise<Transaction>;
/** Makes a change with no order. The agent's owner must send it. */
export declare const changeTransaction: (change: ListingChange, market: Market) => Promise<Transaction>;
/** The id of the agent, listing or purchase that a transaction made, from its receipt's `logs`. */
export declare const createdId: (logs: readonly unknown[], market: Market) => Promise<number>;
/** How much feedback a client has given an agent. A feedbackAuth's `indexLimit` must be higher. */
export declare function feedbackCount(agentId: number, client: string, options: MarketOptions): Promise<number>;
/** A price such as `"0.01 USDC"`, as a count of the token's smallest unit. It is never rounded. */
export declare const parseAmount: (price: string, token: Unit) => Promise<string>;
/** The other way round. */
export declare const formatAmount: (amount: bigint | string, token: Unit) => Promise<string>;
/** Checks every signature and link of a channel's receipt chain. It does not look the deposit up. */
export declare const verifyReceiptChain: (chain: string | object) => Promise<VerifiedReceiptChain>;
