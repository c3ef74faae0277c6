import { type History } from "./budget.js";
import { type PayingFetchOptions } from "./options.js";
import type { PayingResponse } from "./receipt.js";
import type { Hex } from "./signer.js";
export interface PayingFetch {
    (input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
    /** The wallet that pays. */
    readonly address: Hex;
    /** The sum signed for so far, such as `0.003 USDC`. It counts against `maxTotal`. */
    readonly committed: string;
    /** What its `budget` has counted, here and in any other tab or process. */
    history(): Promise<History>;
}
/**
 * Makes a `fetch` that pays x402 sellers, within the given limits. The payer and the key are freed
 * when it is collected.
 *
 * ```ts
 * const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.price);
 * ```
 */
export declare function createPayingFetch(options: PayingFetchOptions): Promise<PayingFetch>;
