import { type VerifyReceiptOptions } from "../verify-receipt.js";
import type { VerifiedReceipt } from "./types.js";
/** As the main entry's `verifyReceipt`. A block's number is its slot. */
export declare function verifyReceipt(receipt: string | object, options?: VerifyReceiptOptions): Promise<VerifiedReceipt>;
