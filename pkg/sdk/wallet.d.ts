import type { Step } from "./deliver.js";
import type { WalletOptions } from "./options.js";
import type { Hex } from "./signer.js";
import { Key, type Payment, type UnsignedPayment } from "./wasm/core.js";
export interface Wallet {
    readonly address: Hex;
    sign(unsigned: UnsignedPayment, signal: AbortSignal | null): Promise<Payment>;
    /** Signs the permit that a seller has asked for, if it has told its nonce. */
    permit(payment: Payment, signal: AbortSignal | null): Promise<Step>;
    free(): void;
}
export declare function openWallet(options: WalletOptions): Promise<Wallet>;
export declare function readKey(hex: string): Key;
