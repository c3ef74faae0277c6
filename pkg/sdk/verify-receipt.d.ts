import type { Send } from "./options.js";
import { type Rpc } from "./rpc.js";
import type { Hex } from "./signer.js";
/** Loads `receipts_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initReceipts: (source?: import("./load.js").WasmSource) => Promise<void>;
export interface VerifyReceiptOptions {
    /** The addresses whose receipts you trust. An empty list trusts nobody. */
    signers?: readonly string[] | undefined;
    /** A gateway's base URL. The keys that it publishes are trusted too. */
    gateway?: string | URL | undefined;
    /** A node of the payment's network: its URL, or an EIP-1193 provider. */
    rpc?: Rpc | undefined;
    /** Sends the requests, in place of the global `fetch`. */
    fetch?: Send | undefined;
    signal?: AbortSignal | undefined;
}
/** What a receipt says, and how far it was checked. */
export interface VerifiedReceipt {
    readonly paymentId: string;
    readonly payer: Hex;
    readonly payTo: Hex;
    /** A decimal count of the token's smallest unit. */
    readonly amount: string;
    /** Anyone can deploy a token, so compare this with the one you expect. */
    readonly token: Hex;
    /** The CAIP-2 id, such as `eip155:8453`. */
    readonly network: string;
    /** The provider and the route, on the signer's word. */
    readonly operation: string;
    readonly rail: string;
    /** Picks the payment out of its transaction. */
    readonly nonce: Hex;
    readonly transaction: Hex;
    readonly blockNumber: number;
    /** Unix seconds, on the signer's word. */
    readonly settledAt: number;
    readonly signer: Hex;
    /** False without `signers` and `gateway`, when anyone could be the signer. */
    readonly signerTrusted: boolean;
    /** The blocks since the payment, counting its own, or `undefined` without `rpc`. */
    readonly confirmations: number | undefined;
}
/**
 * Checks a receipt, or a payment status that holds one, as an object or as JSON text. Anyone can
 * sign a receipt, so it proves a payment only with `signers`, `gateway` or `rpc`.
 *
 * ```ts
 * const status = await (await fetch(`${gateway}/payments/${paymentId}`)).json();
 * const { amount, confirmations } = await verifyReceipt(status, { gateway, rpc });
 * ```
 */
export declare function verifyReceipt(receipt: string | object, options?: VerifyReceiptOptions): Promise<VerifiedReceipt>;
/** A module's attestation. Its own declaration would ask more of a user's compiler than the SDK does. */
interface Parsed {
    fields(): unknown;
    checkChain(results: string): number;
    free(): void;
}
/** What checks the receipts of one kind of chain. */
export interface Checker<A> {
    init(): Promise<void>;
    Attestation: new (json: string, trusted?: string[]) => A;
    /** The JSON that an attestation is checked against. */
    ask(attestation: A, rpc: Rpc, send: Send, signal: AbortSignal | null): Promise<string>;
}
export declare function verifyWith<A extends Parsed>(checker: Checker<A>, receipt: string | object, options: VerifyReceiptOptions): Promise<VerifiedReceipt>;
export {};
