/* tslint:disable */
/* eslint-disable */

/**
 * An attestation whose signature has been checked.
 */
export class Attestation {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Checks it against the JSON of `{chainId, head, receipt}`: a node's raw results for
     * `eth_chainId`, `eth_blockNumber` and `eth_getTransactionReceipt`. Returns its confirmations.
     */
    checkChain(results: string): number;
    /**
     * The signed fields.
     */
    fields(): any;
    /**
     * Reads a receipt's JSON, or a payment status that holds one, and checks it offline. With
     * `trusted`, its signer must be one of those addresses.
     */
    constructor(json: string, trusted?: string[] | null);
}

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_attestation_free: (a: number, b: number) => void;
    readonly attestation_checkChain: (a: number, b: number, c: number) => [number, number, number];
    readonly attestation_fields: (a: number) => any;
    readonly attestation_new: (a: number, b: number, c: number, d: number) => [number, number, number];
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
    readonly __externref_table_dealloc: (a: number) => void;
    readonly __externref_table_alloc: () => number;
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
