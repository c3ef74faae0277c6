/* tslint:disable */
/* eslint-disable */

/**
 * The ceilings.
 */
export class Budget {
    free(): void;
    [Symbol.dispose](): void;
    /**
     * Gives back `part` of one.
     */
    giveBack(text: string | null | undefined, purchase: any, part: string): string;
    /**
     * `{day, total, purchases}`.
     */
    history(text: string | null | undefined, now_secs: number): any;
    /**
     * Has one that was counted at the most that it could cost count for only `price`.
     */
    lower(text: string | null | undefined, purchase: any, price: string): string;
    /**
     * `limits` is an array of objects whose members are strings.
     */
    constructor(per_call: string, per_day: string | null | undefined, total: string | null | undefined, limits: any);
    /**
     * Puts what became of its payment into the history.
     */
    note(text: string | null | undefined, purchase: any, outcome: any): string;
    /**
     * Counts a purchase, unless it would pass a ceiling.
     */
    reserve(text: string | null | undefined, purchase: any): string;
}

export type InitInput = RequestInfo | URL | Response | BufferSource | WebAssembly.Module;

export interface InitOutput {
    readonly memory: WebAssembly.Memory;
    readonly __wbg_budget_free: (a: number, b: number) => void;
    readonly budget_giveBack: (a: number, b: number, c: number, d: any, e: number, f: number) => [number, number, number, number];
    readonly budget_history: (a: number, b: number, c: number, d: number) => [number, number, number];
    readonly budget_lower: (a: number, b: number, c: number, d: any, e: number, f: number) => [number, number, number, number];
    readonly budget_new: (a: number, b: number, c: number, d: number, e: number, f: number, g: any) => [number, number, number];
    readonly budget_note: (a: number, b: number, c: number, d: any, e: any) => [number, number, number, number];
    readonly budget_reserve: (a: number, b: number, c: number, d: any) => [number, number, number, number];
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
