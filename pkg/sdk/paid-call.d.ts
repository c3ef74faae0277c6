import { type Step } from "./deliver.js";
import type { Send } from "./options.js";
import { type PayingResponse } from "./receipt.js";
import { type KeptRequest } from "./request.js";
import type { Payment } from "./wasm/core.js";
/** A 402, and the request that got it. */
export interface Demand {
    headers: Headers;
    body: Uint8Array;
    requestedOrigin: string;
    /** The request, at the URL that answered. */
    request: KeptRequest;
}
export interface Purchase {
    payment: Payment;
    correct?: () => Promise<Step>;
    /** Ends the call. If its payment was never sent, that undoes the signing. */
    conclude(wasSent: boolean): unknown;
    /** Puts a metered stream's charge on record. */
    recount?(): unknown;
}
/** What a WebAssembly module adds to the HTTP. */
export interface Engine {
    address: string;
    send: Send;
    paymentHeaders(): string[];
    refusalBodyBytes(): number;
    sign(demand: Demand): Promise<Purchase>;
}
export declare const paidCall: typeof call;
declare function call(engine: Engine, input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
export {};
