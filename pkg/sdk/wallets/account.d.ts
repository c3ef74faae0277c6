import type { Hex } from "../signer.js";
import type { Account, Eip1193Provider } from "./types.js";
export declare function pinAccount(provider: Eip1193Provider, address: Hex, chainId: number): Account;
