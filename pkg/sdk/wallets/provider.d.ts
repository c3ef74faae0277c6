import { FarthingError } from "../error.js";
import type { Hex } from "../signer.js";
import type { Eip1193Provider } from "./types.js";
/** Looks through causes, and the places where ethers and MetaMask mobile keep a wallet's error. */
export declare function hasCode(error: unknown, ...codes: unknown[]): boolean;
/** Whether an error comes of the user refusing a prompt. */
export declare function isRefusal(error: unknown): boolean;
/** `action` completes "the wallet could not". */
export declare function ask(provider: Eip1193Provider, action: string, call: {
    method: string;
    params?: unknown;
}): Promise<unknown>;
export declare const toQuantity: (value: number) => string;
export declare function firstAddress(accounts: unknown): Hex | undefined;
/** Wallets give a chain's id as hex, as decimal or as a number. */
export declare function toChainId(value: unknown): number | undefined;
export declare function askAddress(provider: Eip1193Provider): Promise<Hex | undefined>;
export declare function askChainId(provider: Eip1193Provider): Promise<number>;
export declare function noAccount(): FarthingError;
