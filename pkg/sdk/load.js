// Loads a WebAssembly module, once.
import instantiate from "./wasm/core.js";
let readFile;
export function readFilesWith(reader) {
    readFile = reader;
}
/** A function that runs `load` until it has succeeded once. */
export function loadOnce(file, name, load) {
    let loading;
    return async (source) => {
        loading ??= load(source).catch((cause) => {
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
export async function readable(source) {
    return readFile && source instanceof URL && source.protocol === "file:"
        ? readFile(source)
        : source;
}
async function loadCore(source) {
    // Bundlers recognize this exact expression and ship the file.
    source ??= new URL("./wasm/core_bg.wasm", import.meta.url);
    await instantiate({ module_or_path: await readable(source) });
}
