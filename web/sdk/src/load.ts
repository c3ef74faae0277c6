// Loads the WebAssembly module, once.

import instantiate from "./wasm/core.js";

/** A `WebAssembly.Module`. Node's types lack that name, and the DOM's give it no members. */
type CompiledModule = object;

/** The module `core_bg.wasm`, or where to get it. */
export type WasmSource = string | URL | Response | ArrayBuffer | ArrayBufferView | CompiledModule;

type FileReader = (file: URL) => Promise<Uint8Array>;

let readFile: FileReader | undefined;
let loading: Promise<void> | undefined;

export function readFilesWith(reader: FileReader): void {
  readFile = reader;
}

/**
 * Loads the WebAssembly module. The other functions do so themselves, from beside this file; call
 * this first to load it from elsewhere. After a failure, the next call tries again.
 */
export function init(source?: WasmSource): Promise<void> {
  loading ??= load(source).catch((cause: unknown) => {
    loading = undefined;
    throw new Error(
      "cannot load Farthing's core_bg.wasm; try again, or pass init() its URL, bytes or module",
      { cause },
    );
  });
  return loading;
}

async function load(source?: WasmSource): Promise<void> {
  // Bundlers recognize this exact expression and ship the file.
  source ??= new URL("./wasm/core_bg.wasm", import.meta.url);
  if (readFile && source instanceof URL && source.protocol === "file:") {
    source = await readFile(source);
  }
  await instantiate({ module_or_path: source });
}
