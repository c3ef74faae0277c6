import { type CoreError } from "./error.js";
import type { Send } from "./options.js";
import type { Receipt } from "./receipt.js";
import type { KeptRequest } from "./request.js";
import type { Payment } from "./wasm/core.js";
/** The module gives an invoice's promises as JSON. */
type CoreReceipt = Omit<Receipt, "promises"> & {
    promises?: string;
};
/** What a payment needs next. */
export type Step = {
    kind: "send";
    afterMs: number;
} | {
    kind: "readBody" | "correct";
} | {
    kind: "answered";
    receipt: CoreReceipt;
} | {
    kind: "failed";
    error: CoreError;
    cause?: unknown;
};
export declare const FIRST_STEP: Step;
export interface Delivery {
    send: Send;
    bodyBytes: number;
    request: KeptRequest;
    payment: Payment;
    /** Takes the step of this name. A payment on a channel or through Permit2 asks for it. */
    correct?: (() => Promise<Step>) | undefined;
}
/** Takes `step` and all that follow it. */
export declare function deliver(delivery: Delivery, step: Step): Promise<[Response, Receipt]>;
export {};
