import type { Send } from "./options.js";
import type { KeptRequest } from "./request.js";
import { type Payment } from "./wasm/core.js";
/** Returns the seller's answer, unless it is a refusal. */
export declare function deliver(send: Send, request: KeptRequest, payment: Payment): Promise<Response>;
