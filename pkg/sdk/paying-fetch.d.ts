import { type PayingFetchOptions } from "./options.js";
import { type Receipt } from "./receipt.js";
import type { Hex } from "./signer.js";
export interface PayingResponse extends Response {
    /** What the call cost, or `undefined` if it was free. */
    readonly payment: Receipt | undefined;
    /**
     * Gets this answer again with the same payment, for when its body breaks off. It is `undefined`
     * unless the seller stores answers.
     */
    readonly resend: (() => Promise<PayingResponse>) | undefined;
}
export interface PayingFetch {
    (input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
    /** The wallet that pays. */
    readonly address: Hex;
    /** The sum signed for so far, such as `0.003 USDC`. It counts against `maxTotal`. */
    readonly committed: string;
}
/**
 * Makes a `fetch` that pays x402 sellers, within the given limits.
 *
 * ```ts
 * const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.price);
 * ```
 */
export declare function createPayingFetch(options: PayingFetchOptions): Promise<PayingFetch>;
