import type { Hex } from "../signer.js";
import type { Eip1193Provider } from "./types.js";
/** Gives the transaction's logs. */
export declare function awaitSuccess(provider: Eip1193Provider, hash: Hex): Promise<unknown[]>;
