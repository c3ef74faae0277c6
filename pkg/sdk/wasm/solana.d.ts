/* tslint:disable */
/* eslint-disable */

/**
 * An attestation whose signature has been checked.
 */
export class Attestation {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Checks it against the JSON of `{genesis, slot, transaction}`: a node's raw results for
     * `getGenesisHash`, `getSlot` and `getTransaction`. Returns its confirmations.
     */
    checkChain(results: string): number;
    /**
     * The signed fields, with names in place of their keys.
     */
    fields(): any;
    /**
     * Reads a receipt's JSON, or a payment status that holds one, and checks it offline. With
     * `trusted`, its signer must be one of those addresses.
     */
    constructor(json: string, trusted?: string[] | null);
    /**
     * The parameters of `getTransaction`.
     */
    query(): any;
}

/**
 * A transaction that waits for its signature.
 */
export class Draft {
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
     * What a wallet must sign.
     */
    transaction(): Uint8Array;
    /**
     * Takes what a wallet has signed, after checking it.
     */
    withSigned(transaction: Uint8Array): Payment;
}

/**
 * A private key. Nothing reads it back out.
 */
export class Key {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Reads a key file's JSON, a wallet's export in base58, or a seed in hex.
     */
    constructor(text: string);
    /**
     * Its address.
     */
    readonly address: string;
}

/**
 * A chosen offer, and who pays it.
 */
export class Order {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Its transaction. `entropy` is 32 random bytes.
     */
    draft(now_secs: number, entropy: Uint8Array): Draft;
    /**
     * Takes the JSON of that result.
     */
    handleAnswer(result: string): void;
    /**
     * The `[method, params]` that a node must answer, or null.
     */
    question(): any;
    /**
     * Its cluster's name.
     */
    readonly network: string;
}

/**
 * One wallet's spending.
 */
export class Payer {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Gives back to the limit the price of an order that will never be sent.
     */
    abandon(order: Order): void;
    /**
     * `allowed` holds names and `{cluster, token}` objects.
     */
    constructor(address: string, max_per_call: string, max_total: string | null | undefined, allowed: any[]);
    /**
     * Chooses an offer from a 402 that `origin` gave, and counts it.
     */
    order(headers: Headers, body: Uint8Array, requested_origin: string, origin: string): Order;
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
    readonly __wbg_attestation_free: (a: number, b: number) => void;
    readonly __wbg_draft_free: (a: number, b: number) => void;
    readonly __wbg_key_free: (a: number, b: number) => void;
    readonly __wbg_order_free: (a: number, b: number) => void;
    readonly __wbg_payer_free: (a: number, b: number) => void;
    readonly attestation_checkChain: (a: number, b: number, c: number) => [number, number, number];
    readonly attestation_fields: (a: number) => any;
    readonly attestation_new: (a: number, b: number, c: number, d: number) => [number, number, number];
    readonly attestation_query: (a: number) => any;
    readonly draft_describe: (a: number, b: number, c: number, d: number, e: number, f: number) => any;
    readonly draft_sign: (a: number, b: number) => [number, number, number];
    readonly draft_transaction: (a: number) => [number, number];
    readonly draft_withSigned: (a: number, b: number, c: number) => [number, number, number];
    readonly key_address: (a: number) => [number, number];
    readonly key_new: (a: number, b: number) => [number, number, number];
    readonly order_draft: (a: number, b: number, c: number, d: number) => [number, number, number];
    readonly order_handleAnswer: (a: number, b: number, c: number) => [number, number];
    readonly order_network: (a: number) => [number, number];
    readonly order_question: (a: number) => any;
    readonly payer_abandon: (a: number, b: number) => void;
    readonly payer_committed: (a: number) => [number, number];
    readonly payer_new: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number) => [number, number, number];
    readonly payer_order: (a: number, b: any, c: number, d: number, e: number, f: number, g: number, h: number) => [number, number, number];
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
