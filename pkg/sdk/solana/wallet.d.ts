import { type Draft, type Payment } from "../wasm/solana.js";
import type { WalletOptions } from "./types.js";
export declare const SIGN = "solana:signTransaction";
export interface Wallet {
    readonly address: string;
    sign(draft: Draft, cluster: string, signal: AbortSignal | null): Promise<Payment>;
}
export declare function openWallet({ key, wallet, account }: WalletOptions): Promise<Wallet>;
