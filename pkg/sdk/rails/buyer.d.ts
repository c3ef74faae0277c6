import type { Buyer, BuyerOptions } from "./types.js";
/** Loads `rails_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initRails: (source?: import("../load.js").WasmSource) => Promise<void>;
/**
 * Makes a buyer whose `fetch` pays on the cheapest rail that it is ready for. It locks money only
 * if it is given `deposit`.
 *
 * ```ts
 * const buyer = await createBuyer({ signer, maxPerCall: "0.01 USDC", deposit: "1 USDC" });
 * const response = await buyer.fetch("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.rail);
 * ```
 */
export declare function createBuyer(options: BuyerOptions): Promise<Buyer>;
