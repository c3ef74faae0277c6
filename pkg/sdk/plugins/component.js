// A component's file: getting it, its digest, its imports and its manifest.
import { FarthingError } from "../error.js";
import { readAtMost } from "../read.js";
import { invalidOption, isString } from "../shape.js";
import { invalidPlugin, Reader, sections } from "./binary.js";
import { readManifest } from "./manifest.js";
import { printable } from "./printable.js";
const MAX_BYTES = 64 << 20;
const HEADER = [0, 0x61, 0x73, 0x6d, 0x0d, 0, 1, 0];
const [CUSTOM_SECTION, IMPORT_SECTION] = [0, 10];
const [TYPE, INSTANCE] = [3, 5];
const LINKED = [
    /^farthing:plugin\/(types|pay|streaming|negotiation|market|catalog|store|log)@0\.1\.\d+$/,
    /^wasi:(cli|clocks|filesystem|http|io|random|sockets)\/[a-z-]+@0\.2\.\d+$/,
];
async function download(url) {
    try {
        const response = await fetch(url);
        if (!response.ok)
            throw new Error(`HTTP ${response.status}`);
        return await readAtMost(response.body, MAX_BYTES + 1, null);
    }
    catch (cause) {
        const message = `cannot get the plugin at ${url}: ${cause.message}`;
        throw new FarthingError("request_failed", message, { cause });
    }
}
/** A copy of the file, so that what is checked is what runs. */
export async function readFile(source) {
    const isUrl = isString(source) || source instanceof URL;
    if (!(isUrl || source instanceof ArrayBuffer || source instanceof Uint8Array)) {
        throw invalidOption("pass a plugin's URL, or its bytes");
    }
    const file = isUrl ? await download(source) : new Uint8Array(source).slice();
    if (file.length > MAX_BYTES)
        throw invalidPlugin(`it has over ${MAX_BYTES} bytes`);
    return file;
}
export async function digestOf(file) {
    const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", file));
    return `sha256:${Array.from(hash, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}
/** The bindings drop versions, so they are checked here. */
function checkImport(reader) {
    const [form, name, kind] = [reader.byte(), reader.name(), reader.byte()];
    const isAlias = kind === TYPE && reader.byte() === 0 && /^[a-z\d-]+$/i.test(name);
    const isLinked = kind === INSTANCE && LINKED.some((pattern) => pattern.test(name));
    if (form > 1 || !(isAlias || isLinked)) {
        throw invalidPlugin(`it imports ${printable(name, 200)}, and the browser host has only farthing:plugin 0.1 and WASI 0.2`);
    }
    reader.number();
}
/** Checks that it is a component which can be linked, and returns its manifest if it has one. */
export function inspect(file) {
    if (HEADER.some((byte, at) => file[at] !== byte)) {
        throw invalidPlugin("it is not a WebAssembly component; build it with `farthing plugin build`");
    }
    let manifest;
    for (const [id, content] of sections(file)) {
        const reader = new Reader(content);
        if (id === IMPORT_SECTION)
            reader.list(() => checkImport(reader));
        if (id !== CUSTOM_SECTION || reader.name() !== "farthing-manifest")
            continue;
        if (manifest)
            throw invalidPlugin("it has two manifests");
        manifest = readManifest(reader.rest);
    }
    return manifest;
}
