import type { PayingFetch, PayingFetchOptions } from "./types.js";
/**
 * Makes a `fetch` that pays x402 sellers on Solana, within the given limits.
 *
 * ```ts
 * const pay = await createPayingFetch({ wallet, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.transaction);
 * ```
 */
export declare function createPayingFetch(options: PayingFetchOptions): Promise<PayingFetch>;
