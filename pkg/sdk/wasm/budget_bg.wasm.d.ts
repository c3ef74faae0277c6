/* tslint:disable */
/* eslint-disable */
export const memory: WebAssembly.Memory;
export const __wbg_budget_free: (a: number, b: number) => void;
export const budget_giveBack: (a: number, b: number, c: number, d: any, e: number, f: number) => [number, number, number, number];
export const budget_history: (a: number, b: number, c: number, d: number) => [number, number, number];
export const budget_lower: (a: number, b: number, c: number, d: any, e: number, f: number) => [number, number, number, number];
export const budget_new: (a: number, b: number, c: number, d: number, e: number, f: number, g: any) => [number, number, number];
export const budget_note: (a: number, b: number, c: number, d: any, e: any) => [number, number, number, number];
export const budget_reserve: (a: number, b: number, c: number, d: any) => [number, number, number, number];
export const __wbindgen_malloc: (a: number, b: number) => number;
export const __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
export const __wbindgen_exn_store: (a: number) => void;
export const __externref_table_alloc: () => number;
export const __wbindgen_externrefs: WebAssembly.Table;
export const __externref_table_dealloc: (a: number) => void;
export const __wbindgen_free: (a: number, b: number, c: number) => void;
export const __wbindgen_start: () => void;
