import type { Eip1193Provider, WalletNetwork } from "./types.js";
/** Gives the chain that the wallet is on afterwards. */
export declare function requestNetwork(provider: Eip1193Provider, { chainId: wanted, name, rpcUrl }: WalletNetwork): Promise<number>;
