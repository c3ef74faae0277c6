/** A `WebAssembly.Module`. Node's types lack that name, and the DOM's give it no members. */
type CompiledModule = object;
/** A module such as `core_bg.wasm`, or where to get it. */
export type WasmSource = string | URL | Response | ArrayBuffer | ArrayBufferView | CompiledModule;
type FileReader = (file: URL) => Promise<Uint8Array>;
export declare function readFilesWith(reader: FileReader): void;
/** A function that runs `load` until it has succeeded once. */
export declare function loadOnce(file: string, name: string, load: (source?: WasmSource) => Promise<unknown>): (source?: WasmSource) => Promise<void>;
/**
 * Loads the WebAssembly module. The other functions do so themselves, from beside this file; call
 * this first to load it from elsewhere. After a failure, the next call tries again.
 */
export declare const init: (source?: WasmSource) => Promise<void>;
/** A module's source, with a file read if that is what it names. */
export declare function readable(source: WasmSource): Promise<WasmSource>;
export {};
