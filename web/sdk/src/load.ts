// Loads a WebAssembly module, once.

import { platform } from "./platform.js";
import instantiate from "./wasm/core.js";

/** A `WebAssembly.Module`. Node's types lack that name, and the DOM's give it no members. */
type CompiledModule = object;

/** A module such as `core_bg.wasm`, or where to get it. */
export type WasmSource = string | URL | Response | ArrayBuffer | ArrayBufferView | CompiledModule;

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

/** Such a build ships the files. It then drops the inline copies, which it could not put into a worker. */
export const IS_VITE_BUILD = (import.meta as { env?: { PROD?: boolean } }).env?.PROD;

async function read(source: WasmSource): Promise<WasmSource> {
  const isFile = source instanceof URL && source.protocol === "file:";
  return isFile && platform.readFile ? platform.readFile(source) : source;
}

/**
 * The `given` source, or else the file `beside` the script. Vite's development server and esbuild leave
 * that behind, so the last resort is an `inline` copy: a script whose export is the file, gzipped, in base64.
 */
export async function locate(
  given: WasmSource | undefined,
  beside: () => URL,
  inline: () => Promise<{ default: string }> | false,
): Promise<WasmSource> {
  if (given !== undefined) return read(given);
  try {
    const found = await read(beside());
    if (!(found instanceof URL)) return found;
    const response = await fetch(found);
    // A server for one-page applications answers any path with its page.
    if (response.ok && !response.headers.get("content-type")?.includes("html")) return response;
  } catch {}
  const copy = await inline();
  if (!copy) throw new Error("its file is not served");
  const packed = Uint8Array.from(atob(copy.default), (it) => it.charCodeAt(0));
  return new Response(
    new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip")),
  ).arrayBuffer();
}

async function loadCore(source?: WasmSource): Promise<void> {
  // Bundlers recognize this exact expression and ship the file.
  const beside = () => new URL("./wasm/core_bg.wasm", import.meta.url);
  await instantiate({
    module_or_path: await locate(
      source,
      beside,
      () => !IS_VITE_BUILD && import("./wasm/core_inline.js"),
    ),
  });
}
