// The marketplace: what an agent's owner signs, and how a buyer checks and uses it.
import { checkSale, nowSecs } from "./market/checking.js";
import { load, run, toJson } from "./market/module.js";
import { connect } from "./market/node.js";
import { sign } from "./market/signing.js";
import { invalidOption } from "./shape.js";
const ORDER_SECS = 3600;
const recover = (kind, signed) => run((module) => module.recover(kind, toJson(signed, kind)));
const transaction = (kind, signed, feedback) => run((module) => module.transaction(kind, toJson(signed, kind), toJson(feedback)));
function checkAgentId(agentId) {
    if (agentId !== agentId >>> 0)
        throw invalidOption("agentId must be an agent's id");
    return agentId;
}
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
    const [node, market] = [await connect(options), toJson(options.market)];
    return run((module) => module.prepareListing(toJson(change), market, node, nowSecs() + ORDER_SECS));
}
/** Checks that the marketplace would take an order from whoever owns its agent now. */
export async function checkListing(signed, options) {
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
export const checkSellerReceipt = (response, options) => checkSale("sellerReceipt", response, options);
/** The feedbackAuth of a paid response, if it lets the payer rate the listing's agent. */
export const checkFeedbackAuth = (response, options) => checkSale("feedbackAuth", response, options);
/** Logs a purchase. If the receipt names a buyer's agent, its owner must send it. */
export const logPurchaseTransaction = (receipt) => transaction("sellerReceipt", receipt);
/** Gives feedback. The client must send it. */
export const feedbackTransaction = (auth, feedback) => transaction("feedbackAuth", auth, feedback);
/** Carries a listing order out. Anyone may send it. */
export const listingTransaction = (order) => transaction("listing", order);
/** Mints an agent whose metadata is at `uri`. Whoever sends it owns the agent. */
export const registerTransaction = (uri, market) => run((module) => module.registerTransaction(String(uri), toJson(market)));
/** Says where an agent's metadata is from now on. Its owner must send it. */
export const setUriTransaction = async (agentId, uri, market) => run((module) => module.setUriTransaction(checkAgentId(agentId), String(uri), toJson(market)));
/** Makes a change with no order. The agent's owner must send it. */
export const changeTransaction = (change, market) => run((module) => module.changeTransaction(toJson(change), toJson(market)));
/** The id of the agent, listing or purchase that a transaction made, from its receipt's `logs`. */
export const createdId = (logs, market) => run((module) => module.createdId(toJson(logs), toJson(market)));
/** How much feedback a client has given an agent. A feedbackAuth's `indexLimit` must be higher. */
export async function feedbackCount(agentId, client, options) {
    checkAgentId(agentId);
    const [node, market] = [await connect(options), toJson(options.market)];
    return run((module) => module.feedbackCount(agentId, String(client), market, node));
}
/** A price such as `"0.01 USDC"`, as a count of the token's smallest unit. It is never rounded. */
export const parseAmount = (price, token) => run((module) => module.parseAmount(String(price), toJson(token)));
/** The other way round. */
export const formatAmount = (amount, token) => run((module) => module.formatAmount(toJson(String(amount)), toJson(token)));
/** Checks every signature and link of a channel's receipt chain. It does not look the deposit up. */
export const verifyReceiptChain = (chain) => run((module) => module.verifyReceiptChain(typeof chain === "string" ? chain : toJson(chain)));
