/* tslint:disable */
/* eslint-disable */

/**
 * Makes a change as the agent's owner.
 */
export function changeTransaction(change: string, market: string): string;

/**
 * Checks that the marketplace would take an order now.
 */
export function checkListing(signed: string, market: string, rpc: any, now_secs: number): Promise<string>;

/**
 * Checks one part of a sale, whose payment was sent as the text `payment`.
 */
export function checkSale(kind: string, sale: string, payment: string, market: string, rpc: any, now_secs: number): Promise<string>;

/**
 * The id of the agent, listing or purchase that a transaction's events show it to have made.
 */
export function createdId(logs: string, market: string): string;

/**
 * How much feedback a client has given an agent.
 */
export function feedbackCount(agent_id: number, client: string, market: string, rpc: any): Promise<string>;

/**
 * The other way round.
 */
export function formatAmount(amount: string, unit: string): string;

/**
 * A price such as `0.01 USDC`, in a token's smallest unit.
 */
export function parseAmount(price: string, unit: string): string;

/**
 * The order that would make a change next, and count until `deadline`.
 */
export function prepareListing(change: string, market: string, rpc: any, deadline: number): Promise<string>;

/**
 * Reads a feedbackAuth as the contract takes it.
 */
export function readFeedbackAuth(blob: string, reputation: string): string;

/**
 * The address whose key signed.
 */
export function recover(kind: string, signed: string): string;

/**
 * Mints an agent for its sender.
 */
export function registerTransaction(uri: string, market: string): string;

/**
 * What to ask a wallet for.
 */
export function request(kind: string, statement: string): string;

/**
 * Takes a wallet's signature, if it is `signer`'s.
 */
export function seal(kind: string, statement: string, signature: string, signer: string): string;

/**
 * Says where an agent's metadata is from now on.
 */
export function setUriTransaction(agent_id: number, uri: string, market: string): string;

/**
 * Signs with a key in hex.
 */
export function sign(kind: string, statement: string, key: string): string;

/**
 * `{to, data}` for the transaction that uses it.
 */
export function transaction(kind: string, signed: string, feedback?: string | null): string;

/**
 * Checks every signature and link, and says what was signed for.
 */
export function verifyReceiptChain(json: string): string;

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly changeTransaction: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly checkListing: (a: number, b: number, c: number, d: number, e: any, f: number) => any;
    readonly checkSale: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: any, j: number) => any;
    readonly createdId: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly feedbackCount: (a: number, b: number, c: number, d: number, e: number, f: any) => any;
    readonly formatAmount: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly parseAmount: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly prepareListing: (a: number, b: number, c: number, d: number, e: any, f: number) => any;
    readonly readFeedbackAuth: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly recover: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly registerTransaction: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly request: (a: number, b: number, c: number, d: number) => [number, number, number, number];
    readonly seal: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number) => [number, number, number, number];
    readonly setUriTransaction: (a: number, b: number, c: number, d: number, e: number) => [number, number, number, number];
    readonly sign: (a: number, b: number, c: number, d: number, e: number, f: number) => [number, number, number, number];
    readonly transaction: (a: number, b: number, c: number, d: number, e: number, f: number) => [number, number, number, number];
    readonly verifyReceiptChain: (a: number, b: number) => [number, number, number, number];
    readonly wasm_bindgen__closure__destroy__he71e34dc1d54c8c1: (a: number, b: number) => void;
    readonly wasm_bindgen__convert__closures_____invoke__h10b342d8c0e33076: (a: number, b: number, c: any, d: any) => void;
    readonly wasm_bindgen__convert__closures_____invoke__he6d1bc52436f43c4: (a: number, b: number, c: any) => void;
    readonly __wbindgen_malloc: (a: number, b: number) => number;
    readonly __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
    readonly __wbindgen_exn_store: (a: number) => void;
    readonly __externref_table_alloc: () => number;
    readonly __wbindgen_externrefs: WebAssembly.Table;
    readonly __externref_table_dealloc: (a: number) => void;
    readonly __wbindgen_free: (a: number, b: number, c: number) => void;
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
