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
 * The one payment of a call. Each method that reports something gives the next step, which is
 * `Step` in `web/sdk/src/deliver.ts`.
 */
export class Payment {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Asks for an answer that has come before.
     */
    askAgain(): any;
    /**
     * Takes the news that the caller has given up.
     */
    handleAbort(): any;
    /**
     * Takes the body of a refusal.
     */
    handleBody(body: Uint8Array, now_secs: number): any;
    /**
     * Takes the head of an answer.
     */
    handleHead(status: number, headers: Headers, now_secs: number): any;
    /**
     * Takes the news that the answer is an opaque redirect.
     */
    handleHiddenRedirect(): any;
    /**
     * Takes the news that no answer came.
     */
    handleSilence(cause: string, now_secs: number): any;
    /**
     * Takes the gateway's status of a metered stream's payment, and says whether that has its charge.
     */
    handleStatus(json: Uint8Array): boolean;
    /**
     * What a history says of it now: `{moneyMoved, charged}`.
     */
    outcome(): any;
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
    /**
     * What a metered call came to, as far as that is known.
     */
    readonly metered: string | undefined;
}

/**
 * A chosen offer that waits for its signature.
 */
export class UnsignedPayment {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * What a budget counts, for a call to `url`, which has no query.
     */
    describe(method: string, url: string, now_secs: number): any;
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
 * Takes a wallet's signature of that, or the lack of one, and gives the next step.
 */
export function addPermit(payment: Payment, signature?: string | null): any;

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

/**
 * A key's signature of that permit.
 */
export function signPermit(payment: Payment, key: Key): string | undefined;

/**
 * The typed data of the permit that a payment lacks, or `undefined` if none can be signed.
 */
export function wantedPermit(payment: Payment): any;

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_key_free: (a: number, b: number) => void;
    readonly __wbg_payer_free: (a: number, b: number) => void;
    readonly __wbg_unsignedpayment_free: (a: number, b: number) => void;
    readonly _critical_section_1_0_acquire: () => void;
    readonly addPermit: (a: number, b: number, c: number) => [number, number, number];
    readonly key_address: (a: number) => [number, number];
    readonly key_new: (a: number, b: number) => [number, number, number];
    readonly key_signMessage: (a: number, b: number, c: number) => [number, number];
    readonly payer_abandon: (a: number, b: number) => void;
    readonly payer_committed: (a: number) => [number, number];
    readonly payer_new: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number) => [number, number, number];
    readonly payer_prepare: (a: number, b: any, c: number, d: number, e: any, f: number, g: number) => [number, number, number];
    readonly recoverMessageSigner: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly signPermit: (a: number, b: number) => [number, number];
    readonly unsignedpayment_describe: (a: number, b: number, c: number, d: number, e: number, f: number) => any;
    readonly unsignedpayment_sign: (a: number, b: number) => [number, number, number];
    readonly unsignedpayment_typedData: (a: number) => any;
    readonly unsignedpayment_withSignature: (a: number, b: number, c: number) => [number, number, number];
    readonly wantedPermit: (a: number) => any;
    readonly __wbg_payment_free: (a: number, b: number) => void;
    readonly paymentHeaders: () => [number, number];
    readonly payment_askAgain: (a: number) => any;
    readonly payment_handleAbort: (a: number) => any;
    readonly payment_handleBody: (a: number, b: number, c: number, d: number) => any;
    readonly payment_handleHead: (a: number, b: number, c: any, d: number) => any;
    readonly payment_handleHiddenRedirect: (a: number) => any;
    readonly payment_handleSilence: (a: number, b: number, c: number, d: number) => any;
    readonly payment_handleStatus: (a: number, b: number, c: number) => number;
    readonly payment_headerName: (a: number) => [number, number];
    readonly payment_headerValue: (a: number) => [number, number];
    readonly payment_id: (a: number) => [number, number];
    readonly payment_isRepeatable: (a: number) => number;
    readonly payment_metered: (a: number) => [number, number];
    readonly payment_outcome: (a: number) => any;
    readonly refusalBodyBytes: () => number;
    readonly _critical_section_1_0_release: () => void;
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_exn_store: (a: number) => void;
    readonly __externref_table_alloc: () => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
    readonly __externref_table_dealloc: (a: number) => void;
    readonly __wbindgen_free: (a: number, b: number, c: number) => void;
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
