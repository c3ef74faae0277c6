// Loads the WebAssembly module, once.
import instantiate from "./wasm/core.js";
let readFile;
let loading;
export function readFilesWith(reader) {
    readFile = reader;
}
/**
 * Loads the WebAssembly module. The other functions do so themselves, from beside this file; call
 * this first to load it from elsewhere. After a failure, the next call tries again.
 */
export function init(source) {
    loading ??= load(source).catch((cause) => {
        loading = undefined;
        throw new Error("cannot load Farthing's core_bg.wasm; try again, or pass init() its URL, bytes or module", { cause });
    });
    return loading;
}
async function load(source) {
    // Bundlers recognize this exact expression and ship the file.
    source ??= new URL("./wasm/core_bg.wasm", import.meta.url);
    if (readFile && source instanceof URL && source.protocol === "file:") {
        source = await readFile(source);
    }
    await instantiate({ module_or_path: source });
}
