import { type Receipt } from "../receipt.js";
import type { Kind, SaleOptions } from "./types.js";
export declare const nowSecs: () => number;
export interface PaidResponse {
    readonly headers: Headers;
    readonly payment: Receipt | undefined;
}
export declare function checkSale<T>(kind: Kind, response: PaidResponse, options: SaleOptions): Promise<T>;
