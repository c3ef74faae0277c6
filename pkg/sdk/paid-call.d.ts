import { type MoneyMoved } from "./error.js";
import type { Send } from "./options.js";
import { type PayingResponse } from "./receipt.js";
import { type KeptRequest } from "./request.js";
import type { Hex } from "./signer.js";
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
    /** Undoes the signing of a payment that will never be sent. */
    abandon(): unknown;
    /** Gives the payment to send in place of one that was refused, if there is one. */
    correct?(refused: Payment): Promise<Payment | undefined>;
    conclude?(moneyMoved: MoneyMoved): Promise<void>;
}
/** What a WebAssembly module adds to the HTTP. */
export interface Engine {
    address: Hex;
    send: Send;
    paymentHeaders(): string[];
    refusalBodyBytes(): number;
    sign(demand: Demand): Promise<Purchase>;
}
export declare function paidCall(engine: Engine, input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
