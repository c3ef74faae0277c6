// Checks the receipt of a payment on Solana.

import { askJson } from "../rpc.js";
import { type Checker, type VerifyReceiptOptions, verifyWith } from "../verify-receipt.js";
import { Attestation } from "../wasm/solana.js";
import { initSolana } from "./module.js";
import type { VerifiedReceipt } from "./types.js";

const ask: Checker<Attestation>["ask"] = async (attestation, ...node) => {
  const resultOf = (method: string, params: unknown[] = []) => askJson({ method, params }, ...node);
  const genesis = await resultOf("getGenesisHash");
  const transaction = await resultOf("getTransaction", attestation.query());
  return `{"genesis":${genesis},"transaction":${transaction},"slot":${await resultOf("getSlot")}}`;
};

/** As the main entry's `verifyReceipt`. A block's number is its slot. */
export function verifyReceipt(
  receipt: string | object,
  options: VerifyReceiptOptions = {},
): Promise<VerifiedReceipt> {
  return verifyWith({ init: initSolana, Attestation, ask }, receipt, options);
}
