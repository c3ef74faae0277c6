import type { MoneyMoved } from "./error.js";
import type { Hex } from "./signer.js";
/** Where a payment stands at a Farthing gateway. */
export type PaymentStatus = "pending" | "released" | "validated" | "settling" | "settled" | "failed";
/** A way to pay over HTTP. */
export type Rail = "exact" | "upto" | "invoice" | "bond" | "batch-settlement";
/** What a seller signed beside an invoice's price, as it wrote that. */
export interface Promises {
    readonly price_factors?: unknown;
    readonly sla?: unknown;
}
/** What a seller says a metered call came to. */
export interface Metered {
    /** In the token's smallest unit. It is `null` until a stream has been read to its end. */
    readonly amount: string | null;
    /** What the seller counted, such as `input_tokens` and `output_tokens`. */
    readonly usage: Readonly<Record<string, unknown>> | null;
}
/** What was signed, and the seller's word on what became of it. */
export interface Receipt {
    /** A Farthing gateway shows the payment at `/payments/{paymentId}`. */
    readonly paymentId: string;
    readonly rail: Rail | "channel";
    /** For people, such as `0.001 USDC`. For a metered call, it is the maximum. */
    readonly price: string;
    /** The same, as a decimal count of the token's smallest unit. */
    readonly amount: string;
    readonly token: Hex;
    /** The CAIP-2 id, such as `eip155:8453`. */
    readonly network: string;
    readonly payTo: Hex;
    readonly moneyMoved: MoneyMoved;
    /** The settling transaction, if the seller already has one. */
    readonly transaction?: string;
    /** Present if the seller is a Farthing gateway. */
    readonly status?: PaymentStatus;
    readonly promises?: Promises;
    /** Present if the call is metered. */
    readonly metered?: Metered;
}
export interface PayingResponse extends Response {
    /** What the call cost, or `undefined` if it was free. */
    readonly payment: Receipt | undefined;
    /**
     * Gets this answer again with the same payment, for when its body breaks off. It is `undefined`
     * unless the seller stores answers.
     */
    readonly resend: (() => Promise<PayingResponse>) | undefined;
}
/** What a seller's own receipt must agree with. */
interface Sent {
    readonly payer: string;
    /** The payment's header, or on a channel its id. */
    readonly text: string;
    readonly buyerAgentId: number;
}
export declare const sentFor: (receipt: Receipt) => Sent | undefined;
/** Puts into a receipt what the core knows of its charge, and says whether that is still to come. */
export declare function noteCharge(receipt: Receipt | undefined, json: string | undefined): boolean;
/** Notes how a payment was sent, in a request with these headers. */
export declare function noteSent<R extends Receipt>(receipt: R, payer: string, text: string, headers: Headers): R;
export {};
