// The marketplace: what an agent's owner signs, and how a buyer checks and uses it.
import { checkSale, connect, nowSecs } from "./market/checking.js";
import { load, run, toJson } from "./market/module.js";
import { sign } from "./market/signing.js";
const ORDER_SECS = 3600;
const recover = (kind, signed) => run((module) => module.recover(kind, toJson(signed, kind)));
const transaction = (kind, signed, feedback) => run((module) => module.transaction(kind, toJson(signed, kind), toJson(feedback)));
/** Loads `market_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initMarket = (source) => load(source);
export const signSellerReceipt = (receipt, owner) => sign("sellerReceipt", receipt, owner);
export const signFeedbackAuth = (auth, owner) => sign("feedbackAuth", auth, owner);
export const signListing = (order, owner) => sign("listing", order, owner);
/** The address whose key signed a receipt. It counts only if that owns the listing's agent. */
export const recoverSellerReceipt = (signed) => recover("sellerReceipt", signed);
/** The same for a feedbackAuth. */
export const recoverFeedbackAuth = (signed) => recover("feedbackAuth", signed);
/** The same for a listing order. */
export const recoverListing = (signed) => recover("listing", signed);
/** Reads a feedbackAuth's `blob`, which does not name its registry. */
export const readFeedbackAuth = (blob, reputation) => run((module) => module.readFeedbackAuth(String(blob), String(reputation)));
/** The order that would make a change next. It counts for an hour. */
export async function prepareListing(change, options) {
    const [call, market] = [await connect(options), toJson(options.market)];
    return run((module) => module.prepareListing(toJson(change), market, call, nowSecs() + ORDER_SECS));
}
/** Checks that the marketplace would take an order from whoever owns its agent now. */
export async function checkListing(signed, options) {
    const [call, market] = [await connect(options), toJson(options.market)];
    return run((module) => module.checkListing(toJson(signed), market, call, nowSecs()));
}
/**
 * The receipt of a paid response, if it is for that very payment and the agent's owner signed it.
 *
 * ```ts
 * const receipt = await checkSellerReceipt(await pay(endpoint), { market, rpc, listingId });
 * await wallet.sendTransaction(await logPurchaseTransaction(receipt));
 * ```
 */
export const checkSellerReceipt = (response, options) => checkSale("sellerReceipt", response, options);
/** The feedbackAuth of a paid response, if it lets the payer rate the listing's agent. */
export const checkFeedbackAuth = (response, options) => checkSale("feedbackAuth", response, options);
/** Logs a purchase. If the receipt names a buyer's agent, its owner must send it. */
export const logPurchaseTransaction = (receipt) => transaction("sellerReceipt", receipt);
/** Gives feedback. The client must send it. */
export const feedbackTransaction = (auth, feedback) => transaction("feedbackAuth", auth, feedback);
/** Carries a listing order out. Anyone may send it. */
export const listingTransaction = (order) => transaction("listing", order);
