export type { AnySigner, EthersSigner, ViemWalletClient } from "./adapter.js";
export { toSigner } from "./adapter.js";
export { connectWallet, resumeWallet } from "./wallets/connection.js";
export { watchWallets } from "./wallets/discovery.js";
export { isRefusal } from "./wallets/provider.js";
export type * from "./wallets/types.js";
