/* tslint:disable */
/* eslint-disable */
export const memory: WebAssembly.Memory;
export const checkListing: (a: number, b: number, c: number, d: number, e: any, f: number) => any;
export const checkSale: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: any, j: number) => any;
export const prepareListing: (a: number, b: number, c: number, d: number, e: any, f: number) => any;
export const readFeedbackAuth: (a: number, b: number, c: number, d: number) => [number, number, number, number];
export const recover: (a: number, b: number, c: number, d: number) => [number, number, number, number];
export const request: (a: number, b: number, c: number, d: number) => [number, number, number, number];
export const seal: (a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number) => [number, number, number, number];
export const sign: (a: number, b: number, c: number, d: number, e: number, f: number) => [number, number, number, number];
export const transaction: (a: number, b: number, c: number, d: number, e: number, f: number) => [number, number, number, number];
export const wasm_bindgen__closure__destroy__h5cbb6bbd0cb7df48: (a: number, b: number) => void;
export const wasm_bindgen__convert__closures_____invoke__h5eb44bf8b34f200f: (a: number, b: number, c: any, d: any) => void;
export const wasm_bindgen__convert__closures_____invoke__h0d998306c50a59e4: (a: number, b: number, c: any) => void;
export const __wbindgen_malloc: (a: number, b: number) => number;
export const __wbindgen_realloc: (a: number, b: number, c: number, d: number) => number;
export const __wbindgen_exn_store: (a: number) => void;
export const __externref_table_alloc: () => number;
export const __wbindgen_externrefs: WebAssembly.Table;
export const __externref_table_dealloc: (a: number) => void;
export const __wbindgen_free: (a: number, b: number, c: number) => void;
export const __wbindgen_start: () => void;
