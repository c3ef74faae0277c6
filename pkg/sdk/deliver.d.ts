import type { Engine } from "./paid-call.js";
import type { KeptRequest } from "./request.js";
import type { Payment } from "./wasm/core.js";
/** Returns the seller's answer, unless it is a refusal. */
export declare function deliver(engine: Engine, request: KeptRequest, payment: Payment): Promise<Response>;
