/** A `WebAssembly.Module`. Node's types lack that name, and the DOM's give it no members. */
type CompiledModule = object;
/** A module such as `core_bg.wasm`, or where to get it. */
export type WasmSource = string | URL | Response | ArrayBuffer | ArrayBufferView | CompiledModule;
/** A function that runs `load` until it has succeeded once. */
export declare function loadOnce(file: string, name: string, load: (source?: WasmSource) => Promise<unknown>): (source?: WasmSource) => Promise<void>;
/**
 * Loads the WebAssembly module. The other functions do so themselves, from beside this file; call
 * this first to load it from elsewhere. After a failure, the next call tries again.
 */
export declare const init: (source?: WasmSource) => Promise<void>;
/** Such a build ships the files. It then drops the inline copies, which it could not put into a worker. */
export declare const IS_VITE_BUILD: boolean | undefined;
/**
 * The `given` source, or else the file `beside` the script. Vite's development server and esbuild leave
 * that behind, so the last resort is an `inline` copy: a script whose export is the file, gzipped, in base64.
 */
export declare function locate(given: WasmSource | undefined, beside: () => URL, inline: () => Promise<{
    default: string;
}> | false): Promise<WasmSource>;
export {};
