import type { Delivery } from "./deliver.js";
import { type PayingResponse } from "./receipt.js";
/**
 * The same answer, with a body that ends once its receipt has the charge and `conclude` has run. If
 * the gateway does not tell the charge, the maximum counts.
 */
export declare function followCharge(response: PayingResponse, delivery: Delivery, conclude: () => unknown): PayingResponse;
