// Loads a WebAssembly module, once.

import instantiate from "./wasm/core.js";

/** A `WebAssembly.Module`. Node's types lack that name, and the DOM's give it no members. */
type CompiledModule = object;

/** A module such as `core_bg.wasm`, or where to get it. */
export type WasmSource = string | URL | Response | ArrayBuffer | ArrayBufferView | CompiledModule;

type FileReader = (file: URL) => Promise<Uint8Array>;

let readFile: FileReader | undefined;

export function readFilesWith(reader: FileReader): void {
  readFile = reader;
}

/** A function that runs `load` until it has succeeded once. */
export function loadOnce(
  file: string,
  name: string,
  load: (source?: WasmSource) => Promise<unknown>,
) {
  let loading: Promise<unknown> | undefined;
  return async (source?: WasmSource): Promise<void> => {
    loading ??= load(source).catch((cause: unknown) => {
      loading = undefined;
      const advice = `try again, or pass ${name}() its URL, bytes or module`;
      throw new Error(`cannot load Farthing's ${file}; ${advice}`, { cause });
    });
    await loading;
  };
}

/**
 * Loads the WebAssembly module. The other functions do so themselves, from beside this file; call
 * this first to load it from elsewhere. After a failure, the next call tries again.
 */
export const init = loadOnce("core_bg.wasm", "init", loadCore);

/** A module's source, with a file read if that is what it names. */
export async function readable(source: WasmSource): Promise<WasmSource> {
  return readFile && source instanceof URL && source.protocol === "file:"
    ? readFile(source)
    : source;
}

async function loadCore(source?: WasmSource): Promise<void> {
  // Bundlers recognize this exact expression and ship the file.
  source ??= new URL("./wasm/core_bg.wasm", import.meta.url);
  await instantiate({ module_or_path: await readable(source) });
}
