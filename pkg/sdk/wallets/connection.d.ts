import type { Eip1193Provider, Wallet } from "./types.js";
/** Asks the user for an account. */
export declare function connectWallet(provider: Eip1193Provider): Promise<Wallet>;
/** The wallet, if the user has already connected it to this site. It shows no prompt. */
export declare function resumeWallet(provider: Eip1193Provider): Promise<Wallet | undefined>;
