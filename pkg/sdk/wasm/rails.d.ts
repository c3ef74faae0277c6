/* tslint:disable */
/* eslint-disable */

/**
 * One wallet's spending.
 */
export class Buyer {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Puts a call's outcome in the books. If its payment was never sent, it cost nothing. A
     * metered stream is concluded once more, when its charge is known.
     */
    conclude(host: any, payment: Payment, was_sent: boolean): Promise<void>;
    /**
     * Takes the step `correct`, and gives the next.
     */
    correct(host: any, payment: Payment): Promise<any>;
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
    pay(host: any, headers: Headers, body: Uint8Array, circumstances: any): Promise<Payment>;
    /**
     * Gives back to the limit what the chain shows that payments on `upto` have not used.
     */
    updateBudget(host: any): Promise<void>;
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
    readonly buyer_address: (a: number) => [number, number];
    readonly buyer_committed: (a: number) => [number, number];
    readonly buyer_conclude: (a: number, b: any, c: number, d: number) => any;
    readonly buyer_correct: (a: number, b: any, c: number) => any;
    readonly buyer_manage: (a: number, b: any, c: number, d: number, e: number, f: number, g: number) => any;
    readonly buyer_new: (a: any, b: number, c: number) => [number, number, number];
    readonly buyer_pay: (a: number, b: any, c: any, d: number, e: number, f: any) => any;
    readonly buyer_updateBudget: (a: number, b: any) => any;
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
    readonly wasm_bindgen__closure__destroy__h0ecea33373f8ca87: (a: number, b: number) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h28c3ea3e5f5416fe: (a: number, b: number, c: any, d: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h4209edb2f3565682: (a: number, b: number, c: any) => void;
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
