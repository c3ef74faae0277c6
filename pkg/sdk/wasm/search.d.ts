/* tslint:disable */
/* eslint-disable */

/**
 * How far one catalogue has been read.
 */
export class Cursor {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * The start of the catalogue at `url`.
     */
    constructor(url: string);
    /**
     * The page to get next.
     */
    nextUrl(): string | undefined;
    /**
     * How much of a page to read: one byte more than is parsed, to show an excess.
     */
    static pageBytes(): number;
}

/**
 * The best entries so far.
 */
export class Search {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * The entries as JSON, the best first.
     */
    finish(): string;
    /**
     * Takes the body of the page that `cursor` named.
     */
    handlePage(cursor: Cursor, body: Uint8Array): void;
    /**
     * One for up to `limit` entries.
     */
    constructor(words: string, limit: number);
    /**
     * Reads a marketplace's listings. Returns whether those were all.
     */
    readListings(market: any, rpc: any): Promise<boolean>;
}

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_cursor_free: (a: number, b: number) => void;
    readonly __wbg_search_free: (a: number, b: number) => void;
    readonly cursor_new: (a: number, b: number) => number;
    readonly cursor_nextUrl: (a: number) => [number, number];
    readonly cursor_pageBytes: () => number;
    readonly search_finish: (a: number) => [number, number];
    readonly search_handlePage: (a: number, b: number, c: number, d: number) => [number, number];
    readonly search_new: (a: number, b: number, c: number) => number;
    readonly search_readListings: (a: number, b: any, c: any) => any;
    readonly wasm_bindgen__closure__destroy__hbb882012e47c8f1a: (a: number, b: number) => void;
    readonly wasm_bindgen__convert__closures_____invoke__hc37c1a2d471268db: (a: number, b: number, c: any, d: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__hd4789e3bd73fd262: (a: number, b: number, c: any) => void;
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_exn_store: (a: number) => void;
    readonly __externref_table_alloc: () => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
    readonly __wbindgen_free: (a: number, b: number, c: number) => void;
    readonly __externref_table_dealloc: (a: number) => void;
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
