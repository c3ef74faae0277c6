// The worker in which one instance of a guest runs. It holds no key and checks no grant.
import { failure } from "../messages.js";
import { printable } from "../printable.js";
import { importsFor } from "./imports.js";
import { Log } from "./log.js";
import { nextMessage, report, stop } from "./page.js";
import { stripGlobals } from "./strip.js";
const MAX_INSTANCES = 32;
/** Each memory and table has its share of the limits once, so its module is instantiated once. */
function instantiator({ modules }) {
    const owners = [...modules.values()].filter(({ memories, tables }) => memories + tables > 0);
    const made = [];
    return (module, imports) => {
        const isRepeat = made.includes(module) && owners.some((it) => it.module === module);
        if (isRepeat || made.push(module) > MAX_INSTANCES) {
            const what = `over ${MAX_INSTANCES} core instances, or two of a module with a memory or a table`;
            stop("invalid_plugin", `it makes ${what}`);
        }
        return WebAssembly.instantiate(module, imports);
    };
}
async function run({ compiled, input, limits }) {
    const script = URL.createObjectURL(new Blob([compiled.script], { type: "text/javascript" }));
    stripGlobals();
    const bindings = await import(/* webpackIgnore: true */ /* @vite-ignore */ script);
    const log = new Log(limits.logBytes);
    report({ kind: "started" });
    const moduleOf = (name) => compiled.modules.get(name)?.module;
    const exports = await bindings.instantiate(moduleOf, importsFor(log), instantiator(compiled));
    const agent = exports[compiled.entry] ?? stop("invalid_plugin", "it exports no agent");
    try {
        const output = await agent.run(input);
        // The bindings follow the types that the component declares, whatever they are.
        if (!(output instanceof Uint8Array))
            stop("invalid_plugin", "its `run` has the wrong type");
        if (output.length <= limits.outputBytes)
            return output;
        stop("output_limit", `the plugin's output is over ${limits.outputBytes} bytes (\`outputBytes\`)`);
    }
    catch (error) {
        const reason = Object(error).payload;
        if (typeof reason !== "string")
            throw error;
        stop("plugin_failed", `the agent gave up: ${printable(reason, 1000)}`);
    }
    finally {
        log.endLine();
    }
}
nextMessage()
    .then(run)
    .then((val) => ({ tag: "ok", val }), (error) => failure(error, "plugin_failed", "the plugin failed, or ran out of `memoryMb`"))
    .then((result) => report({ kind: "ended", result }));
