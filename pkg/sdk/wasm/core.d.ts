/* tslint:disable */
/* eslint-disable */

/**
 * A private key. Nothing reads it back out.
 */
export class Key {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Reads 64 hex digits, with or without `0x`.
     */
    constructor(hex: string);
    /**
     * Signs a message as `personal_sign` does.
     */
    signMessage(message: Uint8Array): string;
    /**
     * The checksummed address.
     */
    readonly address: string;
}

/**
 * One wallet's spending.
 */
export class Payer {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Consumes a payment that will never be sent, and gives its amount back to the limit.
     */
    abandon(payment: UnsignedPayment): void;
    /**
     * `networks` holds names and `{chainId, token}` objects; without it, all known networks pay.
     */
    constructor(address: string, max_per_call: string, max_total?: string | null, networks?: any[] | null);
    /**
     * Chooses an offer from a 402. `entropy` is 32 random bytes.
     */
    prepare(headers: Headers, body: Uint8Array, circumstances: { requestedOrigin: string; origin: string; nowSecs: number }, entropy: Uint8Array): UnsignedPayment;
    /**
     * The sum signed for so far, such as `0.003 USDC`.
     */
    readonly committed: string;
}

/**
 * The one payment of a call.
 */
export class Payment {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * The error for a call that was aborted after the payment was sent.
     */
    aborted(): any;
    /**
     * Notes that no answer came. Returns the milliseconds to wait before resending, or throws.
     */
    answerLost(cause: string): number;
    /**
     * Whether an answer stands in for one that was lost, and calls for a resend.
     */
    isLost(status: number, headers: Headers): boolean;
    /**
     * Reads a refusal, and says whether it only puts the answer off, and calls for a resend.
     */
    isPutOff(status: number, headers: Headers, body: Uint8Array): boolean;
    /**
     * Whether the seller turned the payment down.
     */
    isRefusal(status: number, headers: Headers): boolean;
    /**
     * What the call cost, for an answer that is no refusal.
     */
    receipt(status: number, headers: Headers): any;
    /**
     * The error for an answer that is an opaque redirect.
     */
    redirected(): any;
    /**
     * The error for a refusal.
     */
    refusal(status: number, headers: Headers, body: Uint8Array): any;
    /**
     * Notes an answer that was lost or put off. Returns the milliseconds to wait, or throws.
     */
    resendDelayMs(cause: string, retry_after: string | null | undefined, now_secs: number): number;
    /**
     * The name of the request header that carries it.
     */
    readonly headerName: string;
    /**
     * The value of that header.
     */
    readonly headerValue: string;
    /**
     * The id under which a Farthing gateway shows it.
     */
    readonly id: string;
    /**
     * Whether the seller stores the answer for a resend.
     */
    readonly isRepeatable: boolean;
}

/**
 * A chosen offer that waits for its signature.
 */
export class UnsignedPayment {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Signs with the payer's key.
     */
    sign(key: Key): Payment;
    /**
     * The argument of `eth_signTypedData_v4`.
     */
    typedData(): any;
    /**
     * Takes a wallet's signature, after checking it.
     */
    withSignature(signature: string): Payment;
}

/**
 * The request headers that carry a payment.
 */
export function paymentHeaders(): string[];

/**
 * The address that signed a message with `personal_sign`.
 */
export function recoverMessageSigner(message: Uint8Array, signature: string): string;

/**
 * How much of a refusal's body to read: one byte more than is parsed, to show an excess.
 */
export function refusalBodyBytes(): number;

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_key_free: (a: number, b: number) => void;
    readonly __wbg_payer_free: (a: number, b: number) => void;
    readonly __wbg_unsignedpayment_free: (a: number, b: number) => void;
    readonly key_address: (a: number) => [number, number];
    readonly key_new: (a: number, b: number) => [number, number, number];
    readonly key_signMessage: (a: number, b: number, c: number) => [number, number];
    readonly payer_abandon: (a: number, b: number) => void;
    readonly payer_committed: (a: number) => [number, number];
    readonly payer_new: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number) => [number, number, number];
    readonly payer_prepare: (a: number, b: any, c: number, d: number, e: any, f: number, g: number) => [number, number, number];
    readonly recoverMessageSigner: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly unsignedpayment_sign: (a: number, b: number) => [number, number, number];
    readonly unsignedpayment_typedData: (a: number) => any;
    readonly unsignedpayment_withSignature: (a: number, b: number, c: number) => [number, number, number];
    readonly _critical_section_1_0_acquire: () => number;
    readonly _critical_section_1_0_release: (a: number) => void;
    readonly __wbg_payment_free: (a: number, b: number) => void;
    readonly paymentHeaders: () => [number, number];
    readonly payment_aborted: (a: number) => any;
    readonly payment_answerLost: (a: number, b: number, c: number) => [number, number, number];
    readonly payment_headerName: (a: number) => [number, number];
    readonly payment_headerValue: (a: number) => [number, number];
    readonly payment_id: (a: number) => [number, number];
    readonly payment_isLost: (a: number, b: number, c: any) => number;
    readonly payment_isPutOff: (a: number, b: number, c: any, d: number, e: number) => number;
    readonly payment_isRefusal: (a: number, b: number, c: any) => number;
    readonly payment_isRepeatable: (a: number) => number;
    readonly payment_receipt: (a: number, b: number, c: any) => any;
    readonly payment_redirected: (a: number) => any;
    readonly payment_refusal: (a: number, b: number, c: any, d: number, e: number) => any;
    readonly payment_resendDelayMs: (a: number, b: number, c: number, d: number, e: number, f: number) => [number, number, number];
    readonly refusalBodyBytes: () => number;
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_exn_store: (a: number) => void;
    readonly __externref_table_alloc: () => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
    readonly __wbindgen_free: (a: number, b: number, c: number) => void;
    readonly __externref_table_dealloc: (a: number) => void;
    readonly __externref_drop_slice: (a: number, b: number) => void;
    readonly __wbindgen_start: () => void;
}

export type SyncInitInput = BufferSource | WebAssembly.Module;

/**
 * Instantiates the given `module`, which can either be bytes or
 * a precompiled `WebAssembly.Module`.
 *
 * @param {{ module: SyncInitInput }} module - Passing `SyncInitInput` directly is deprecated.
 *
 * @returns {InitOutput}
 */
export function initSync(module: { module: SyncInitInput } | SyncInitInput): InitOutput;

/**
 * If `module_or_path` is {RequestInfo} or {URL}, makes a request and
 * for everything else, calls `WebAssembly.instantiate` directly.
 *
 * @param {{ module_or_path: InitInput | Promise<InitInput> }} module_or_path - Passing `InitInput` directly is deprecated.
 *
 * @returns {Promise<InitOutput>}
 */
export default function __wbg_init (module_or_path?: { module_or_path: InitInput | Promise<InitInput> } | InitInput | Promise<InitInput>): Promise<InitOutput>;
