import { type Receipt } from "../receipt.js";
import type { Kind, MarketOptions, SaleOptions } from "./types.js";
export declare const nowSecs: () => number;
/** A function that makes an `eth_call`, once the node is known to be on the market's chain. */
export declare function connect(options: MarketOptions): Promise<(to: string, data: string) => Promise<unknown>>;
export interface PaidResponse {
    readonly headers: Headers;
    readonly payment: Receipt | undefined;
}
export declare function checkSale<T>(kind: Kind, response: PaidResponse, options: SaleOptions): Promise<T>;
