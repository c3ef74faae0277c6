export { initSolana } from "./solana/module.js";
export { createPayingFetch } from "./solana/paying-fetch.js";
export type { CustomNetwork, Network, PayingFetch, PayingFetchOptions, PayingResponse, Receipt, StandardAccount, StandardWallet, VerifiedReceipt, } from "./solana/types.js";
export { verifyReceipt } from "./solana/verify-receipt.js";
