/* tslint:disable */
/* eslint-disable */

/**
 * A channel that this origin pays over.
 */
export class Channel {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Sends a call without paying. It gives what `fetch` does, or else the price in units.
     */
    ask(method: string, path: string, headers: string[], body: Uint8Array, stop?: Promise<any> | null): Promise<any>;
    /**
     * Makes a call with one payment of `price`. It gives what `fetch` does.
     */
    buy(method: string, path: string, headers: string[], body: Uint8Array, price: string, stop?: Promise<any> | null): Promise<any>;
    /**
     * Has the seller settle it.
     */
    close(rpc: any): Promise<any>;
    /**
     * Begins its challenge period.
     */
    exit(rpc: any, wallet: any): Promise<any>;
    /**
     * Makes a call, to the channel's receiver or else `to`, until `stop` settles. `headers` alternates names and values, whose characters
     * are bytes, as in `Headers`. It gives `{status, headers, body, rest, payment, metered}`.
     */
    fetch(method: string, path: string, headers: string[], body: Uint8Array, to?: string | null, stop?: Promise<any> | null): Promise<any>;
    /**
     * Comes to terms for a route, with the channel's receiver or else `to`.
     */
    negotiate(method: string, path: string, max: string, offer?: string | null, to?: string | null): Promise<any>;
    /**
     * Pays for no call.
     */
    pay(amount: string): Promise<any>;
    /**
     * Pays a peer by a route, for no call.
     */
    payTo(to: string, amount: string, max_fee: string): Promise<any>;
    /**
     * Its receipt chain, as JSON.
     */
    receipts(): Promise<string>;
    /**
     * The same, after reading the chain and asking the seller, if it answers at once.
     */
    refresh(rpc: any): Promise<any>;
    /**
     * Its books, as they are stored.
     */
    status(): Promise<any>;
    /**
     * Adds to its deposit.
     */
    topUp(amount: string, rpc: any, wallet: any): Promise<any>;
    /**
     * Takes the rest back, after that period.
     */
    withdraw(rpc: any, wallet: any, to?: string | null): Promise<any>;
}

/**
 * This origin's channels.
 */
export class Channels {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Every stored channel's status, newest first.
     */
    list(): Promise<any[]>;
    /**
     * A stored channel. Nobody is asked.
     */
    load(id: string, options: any): Promise<Channel>;
    /**
     * The channels in a store.
     */
    constructor(store: any);
    /**
     * Resumes the channel that these options opened before, or opens one.
     */
    open(options: any, rpc: any, wallet: any): Promise<Channel>;
}

/**
 * The rest of a body. Freeing it stops the stream.
 */
export class Rest {
    private constructor();
    free(): void;
    [Symbol.dispose](): void;
    /**
     * The next piece, or `undefined` at the end.
     */
    chunk(stop: Promise<any>): Promise<any>;
    /**
     * What a metered call came to, as far as that is known.
     */
    readonly metered: string | undefined;
}

/**
 * The agents that the node at `peer` knows.
 */
export function agents(peer: string): Promise<any[]>;

/**
 * Begins a channel's challenge period, or with `withdraws` takes the rest back after it. It gives
 * what the chain then shows.
 */
export function leave(id: string, rpc: any, wallet: any, withdraws: boolean, to?: string | null): Promise<any>;

/**
 * Calls `listener` with each announcement that the node passes on, until `stop` settles or the
 * connection ends.
 */
export function overhear(peer: string, listener: Function, stop: Promise<any>): Promise<void>;

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_channel_free: (a: number, b: number) => void;
    readonly __wbg_channels_free: (a: number, b: number) => void;
    readonly __wbg_rest_free: (a: number, b: number) => void;
    readonly agents: (a: number, b: number) => any;
    readonly channel_ask: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number, j: number) => any;
    readonly channel_buy: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number, j: number, k: number, l: number) => any;
    readonly channel_close: (a: number, b: any) => any;
    readonly channel_exit: (a: number, b: any, c: any) => any;
    readonly channel_fetch: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number, j: number, k: number, l: number) => any;
    readonly channel_negotiate: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number, j: number, k: number) => any;
    readonly channel_pay: (a: number, b: number, c: number) => any;
    readonly channel_payTo: (a: number, b: number, c: number, d: number, e: number, f: number, g: number) => any;
    readonly channel_receipts: (a: number) => any;
    readonly channel_refresh: (a: number, b: any) => any;
    readonly channel_status: (a: number) => any;
    readonly channel_topUp: (a: number, b: number, c: number, d: any, e: any) => any;
    readonly channel_withdraw: (a: number, b: any, c: any, d: number, e: number) => any;
    readonly channels_list: (a: number) => any;
    readonly channels_load: (a: number, b: number, c: number, d: any) => any;
    readonly channels_new: (a: any) => number;
    readonly channels_open: (a: number, b: any, c: any, d: any) => any;
    readonly leave: (a: number, b: number, c: any, d: any, e: number, f: number, g: number) => any;
    readonly overhear: (a: number, b: number, c: any, d: any) => any;
    readonly rest_chunk: (a: number, b: any) => any;
    readonly rest_metered: (a: number) => [number, number];
    readonly wasm_bindgen__closure__destroy__h8d35f8fda25c089c: (a: number, b: number) => void;
    readonly wasm_bindgen__closure__destroy__h8c0bbf3cf9e30260: (a: number, b: number) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h616ba1144ae4c373: (a: number, b: number, c: any, d: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__hb36e8f5742ac27c8: (a: number, b: number, c: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h79bbfd317d57db54: (a: number, b: number) => void;
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_exn_store: (a: number) => void;
    readonly __externref_table_alloc: () => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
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
