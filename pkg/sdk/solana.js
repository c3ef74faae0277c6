// The entry `farthing/solana`: a `fetch` that pays on Solana, and a check of its receipts.
export { initSolana } from "./solana/module.js";
export { createPayingFetch } from "./solana/paying-fetch.js";
export { verifyReceipt } from "./solana/verify-receipt.js";
