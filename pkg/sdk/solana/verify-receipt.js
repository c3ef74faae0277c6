// Checks the receipt of a payment on Solana.
import { askJson } from "../rpc.js";
import { verifyWith } from "../verify-receipt.js";
import { Attestation } from "../wasm/solana.js";
import { initSolana } from "./module.js";
const ask = async (attestation, ...node) => {
    const resultOf = (method, params = []) => askJson({ method, params }, ...node);
    const genesis = await resultOf("getGenesisHash");
    const transaction = await resultOf("getTransaction", attestation.query());
    return `{"genesis":${genesis},"transaction":${transaction},"slot":${await resultOf("getSlot")}}`;
};
/** As the main entry's `verifyReceipt`. A block's number is its slot. */
export function verifyReceipt(receipt, options = {}) {
    return verifyWith({ init: initSolana, Attestation, ask }, receipt, options);
}
