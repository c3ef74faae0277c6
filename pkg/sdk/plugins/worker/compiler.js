// The worker that turns a component into core modules and their bindings. It runs none of the guest's code.
import { generate } from "../../vendor/jco.js";
import { invalidPlugin } from "../binary.js";
import { failure } from "../messages.js";
import { count, withCeilings } from "./ceilings.js";
const [MAX_MEMORIES, MAX_TABLES] = [2, 8];
const AGENT = /^farthing:plugin\/agent@0\.1\.\d+$/;
/** The guest is suspended in these, until the page answers. */
const WAITING = [
    ...["send", "quote", "fetch"].map((name) => `farthing:plugin/pay#${name}`),
    ...["fetch", "[method]answer.read"].map((name) => `farthing:plugin/streaming#${name}`),
    "farthing:plugin/negotiation#negotiate",
    ...["get", "set", "get-or-set", "remove", "keys"].map((name) => `farthing:plugin/store#${name}`),
    ...["poll", "[method]pollable.block"].map((name) => `wasi:io/poll#${name}`),
];
async function compile({ file, memoryMb }) {
    const { files, exports } = await generate(file, {
        name: "plugin",
        map: [],
        noTypescript: true,
        noNodejsCompat: true,
        base64Cutoff: 0,
        instantiation: { tag: "async" },
        asyncMode: { tag: "jspi", val: { imports: WAITING, exports: ["farthing:plugin/agent#run"] } },
    });
    const entry = exports.find(([name]) => AGENT.test(name))?.[0];
    if (!entry)
        throw invalidPlugin("it is no agent: it does not export farthing:plugin/agent 0.1");
    const cores = files
        .filter(([name]) => name.endsWith(".wasm"))
        .map(([name, bytes]) => ({ name, bytes, ...count(bytes) }));
    const total = (of) => cores.reduce((sum, core) => sum + core[of], 0);
    if (total("memories") > MAX_MEMORIES || total("tables") > MAX_TABLES) {
        throw invalidPlugin(`it has over ${MAX_MEMORIES} memories, or over ${MAX_TABLES} tables`);
    }
    const modules = new Map();
    for (const { name, bytes, memories, tables } of cores) {
        const limited = await withCeilings(bytes, memoryMb, total("memories")).arrayBuffer();
        modules.set(name, { module: await WebAssembly.compile(limited), memories, tables });
    }
    const script = new TextDecoder().decode(files.find(([name]) => name === "plugin.js")?.[1]);
    return { script, entry, modules };
}
self.onmessage = ({ data }) => compile(data).then((val) => postMessage({ tag: "ok", val }), (error) => postMessage(failure(error, "invalid_plugin", "it cannot be compiled")));
