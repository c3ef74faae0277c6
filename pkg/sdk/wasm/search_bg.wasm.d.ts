/* tslint:disable */
/* eslint-disable */
export const memory: WebAssembly.Memory;
export const __wbg_cursor_free: (a: number, b: number) => void;
export const __wbg_search_free: (a: number, b: number) => void;
export const cursor_new: (a: number, b: number) => number;
export const cursor_nextUrl: (a: number) => [number, number];
export const cursor_pageBytes: () => number;
export const search_finish: (a: number) => [number, number];
export const search_handlePage: (a: number, b: number, c: number, d: number) => [number, number];
export const search_new: (a: number, b: number, c: number) => number;
export const search_readListings: (a: number, b: any, c: any) => any;
export const wasm_bindgen__closure__destroy__hbb882012e47c8f1a: (a: number, b: number) => void;
export const wasm_bindgen__convert__closures_____invoke__hc37c1a2d471268db: (a: number, b: number, c: any, d: any) => void;
export const wasm_bindgen__convert__closures_____invoke__hd4789e3bd73fd262: (a: number, b: number, c: any) => void;
export const __wbindgen_malloc: (a: number, b: number) => number;
export const __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
export const __wbindgen_exn_store: (a: number) => void;
export const __externref_table_alloc: () => number;
export const __wbindgen_externrefs: WebAssembly.Table;
export const __wbindgen_free: (a: number, b: number, c: number) => void;
export const __externref_table_dealloc: (a: number) => void;
export const __wbindgen_start: () => void;
