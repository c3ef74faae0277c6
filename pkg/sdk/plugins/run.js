// One run: a fresh worker, served until it ends or passes a limit.
import { FarthingError, fromCore } from "../error.js";
import { Countdown } from "./countdown.js";
import { failure } from "./messages.js";
import { Denial } from "./permit.js";
import { Purse } from "./purse.js";
import { servicesFor } from "./services.js";
const MAX_DENIALS = 16;
/** The error, saying whether the run has cost anything. */
function about(error, purchases) {
    const [purchase] = ["yes", "maybe", "no"].flatMap((moved) => purchases.filter(({ moneyMoved }) => moneyMoved === moved).reverse());
    return purchase ? new FarthingError(error.code, error.message, purchase) : error;
}
export async function runAgent(tenancy, compiled, input, { signal, onLog }) {
    const { limits, permit, spending } = tenancy;
    const [ending, purse] = [new AbortController(), new Purse(permit, spending)];
    const services = servicesFor({ ...tenancy, purse, signal: ending.signal });
    const denials = new Map();
    // Bundlers recognize this exact expression and ship the worker.
    const worker = new Worker(new URL("./worker/guest.js", import.meta.url), { type: "module" });
    let end = (_) => { };
    const ended = new Promise((resolve) => {
        end = (outcome) => {
            resolve(outcome);
            worker.terminate();
            ending.abort(new FarthingError("plugin_failed", "the run has ended"));
        };
    });
    const stop = (code, message) => end(new FarthingError(code, message));
    const cancel = () => stop("plugin_failed", "the page stopped the plugin");
    const wall = new Countdown(limits.wallSecs, () => stop("time_limit", `the plugin ran for over ${limits.wallSecs} s (\`wallSecs\`)`));
    const cpu = new Countdown(limits.cpuSecs, () => stop("cpu_limit", `the plugin computed for over ${limits.cpuSecs} s (\`cpuSecs\`)`));
    async function serve({ name, args }) {
        cpu.pause();
        if (ending.signal.aborted)
            return;
        let result;
        try {
            result = { tag: "ok", val: await Reflect.apply(services[name], undefined, args) };
        }
        catch (error) {
            if (error instanceof Denial && denials.size < MAX_DENIALS)
                denials.set(error.message, error);
            result = failure(error, "request_failed", "the call failed");
        }
        worker.postMessage(result);
        cpu.resume();
    }
    // Calls take turns, so that each sees what the last one spent.
    let serving = Promise.resolve();
    worker.onmessage = ({ data }) => {
        if (ending.signal.aborted)
            return;
        if (data.kind === "started")
            cpu.resume();
        else if (data.kind === "call")
            serving = serving.then(() => serve(data));
        else if (data.kind === "log")
            onLog?.(data.level, data.line);
        else
            end(data.result.tag === "ok" ? data.result.val : fromCore(data.result.val));
    };
    worker.onerror = worker.onmessageerror = (event) => {
        event.preventDefault();
        const why = event instanceof ErrorEvent ? event.message : "it did not load";
        stop("plugin_failed", `the plugin's worker failed: ${why}`);
    };
    signal?.addEventListener("abort", cancel);
    if (signal?.aborted)
        cancel();
    wall.resume();
    worker.postMessage({ compiled, input, limits });
    const outcome = await ended;
    // A payment in hand is first noted or taken back, so that the count is whole.
    await serving;
    for (const countdown of [wall, cpu])
        countdown.pause();
    signal?.removeEventListener("abort", cancel);
    const done = { purchases: purse.purchases, denials: [...denials.values()] };
    return outcome instanceof FarthingError
        ? { error: about(outcome, done.purchases), ...done }
        : { output: outcome, ...done };
}
