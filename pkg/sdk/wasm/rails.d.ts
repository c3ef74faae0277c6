/* tslint:disable */
/* eslint-disable */

/**
 * One wallet's spending.
 */
export class Buyer {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Runs an operation such as `bond.deposit` on one chain, and gives its result as JSON.
     */
    manage(host: any, chain_id: number, operation: string, _arguments: string[]): Promise<string>;
    /**
     * `options` has a `key` or an `address`. `networks` is as the core module's payer takes it.
     */
    constructor(options: any, networks?: any[] | null);
    /**
     * Signs the payment of a 402. `circumstances` is `{requestedOrigin, origin, method, url}`.
     */
    pay(host: any, headers: Headers, body: Uint8Array, circumstances: any): Promise<Purchase>;
    /**
     * The checksummed address.
     */
    readonly address: string;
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
 * A call that has its payment.
 */
export class Purchase {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Puts the call's outcome in the books. `moved` is `no`, `maybe` or `yes`.
     */
    conclude(moved: string): Promise<void>;
    /**
     * The payment to send in place of one that was refused, if the seller has corrected our count.
     */
    correct(refused: Payment): Promise<Payment | undefined>;
    /**
     * Gives its first payment, once.
     */
    takePayment(): Payment;
}

/**
 * The request headers that carry a payment.
 */
export function paymentHeaders(): string[];

/**
 * How much of a refusal's body to read: one byte more than is parsed, to show an excess.
 */
export function refusalBodyBytes(): number;

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_buyer_free: (a: number, b: number) => void;
    readonly __wbg_purchase_free: (a: number, b: number) => void;
    readonly buyer_address: (a: number) => [number, number];
    readonly buyer_committed: (a: number) => [number, number];
    readonly buyer_manage: (a: number, b: any, c: number, d: number, e: number, f: number, g: number) => any;
    readonly buyer_new: (a: any, b: number, c: number) => [number, number, number];
    readonly buyer_pay: (a: number, b: any, c: any, d: number, e: number, f: any) => any;
    readonly purchase_conclude: (a: number, b: number, c: number) => any;
    readonly purchase_correct: (a: number, b: number) => any;
    readonly purchase_takePayment: (a: number) => [number, number, number];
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
    readonly wasm_bindgen__closure__destroy__hd5a4a82e1381dd56: (a: number, b: number) => void;
    readonly wasm_bindgen__closure__destroy__h8d35f8fda25c089c: (a: number, b: number) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h616ba1144ae4c373: (a: number, b: number, c: any, d: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__hd805affdb8c9395e: (a: number, b: number, c: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h79bbfd317d57db54: (a: number, b: number) => void;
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
