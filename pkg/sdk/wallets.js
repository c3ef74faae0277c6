// Browser wallets: finding them, connecting, and signing with one account on one chain.
export { toSigner } from "./adapter.js";
export { connectWallet, resumeWallet } from "./wallets/connection.js";
export { watchWallets } from "./wallets/discovery.js";
export { isRefusal } from "./wallets/provider.js";
