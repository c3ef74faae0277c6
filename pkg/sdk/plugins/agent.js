// Loading an agent plugin into a page.
import { initBudget, Spending } from "../budget.js";
import { FarthingError } from "../error.js";
import { init } from "../load.js";
import { checkShapes, FUNCTION, invalidOption, isString } from "../shape.js";
import { openWallet } from "../wallet.js";
import { invalidPlugin } from "./binary.js";
import { compile } from "./compile.js";
import { digestOf, inspect, readFile } from "./component.js";
import { readNetworks } from "./networks.js";
import { checkOptions, limitsOf } from "./options.js";
import { Permit } from "./permit.js";
import { runAgent } from "./run.js";
import { openStore } from "./store.js";
const MAX_INPUT_BYTES = 8 << 20;
const RUN_SHAPES = {
    signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
    onLog: FUNCTION,
};
async function walletOf({ key, signer }) {
    if (signer)
        return openWallet({ signer });
    return key === undefined ? undefined : openWallet({ key });
}
async function spendingOf(permit, options) {
    const maxPerCall = permit.ceiling("perCall")?.text;
    if (!maxPerCall)
        return undefined;
    const [perDay, total] = [permit.ceiling("perDay")?.text, permit.ceiling("total")?.text];
    const budget = { name: permit.name, perDay, total, limits: options.grants?.limits };
    return Spending.open({ maxPerCall, budget, approve: options.approve }, permit.name);
}
function readInput(input) {
    const bytes = isString(input) ? new TextEncoder().encode(input) : input;
    if (!(bytes instanceof Uint8Array))
        throw invalidOption("an input is a string or a Uint8Array");
    if (bytes.length > MAX_INPUT_BYTES) {
        throw new FarthingError("request_too_large", `an input has at most ${MAX_INPUT_BYTES} bytes`);
    }
    // Posting a view would post all of its buffer.
    return bytes.slice();
}
/**
 * Loads an agent component. It runs in a worker, and the page makes its requests and payments, within
 * its grants.
 *
 * ```ts
 * const agent = await loadAgent("/research.wasm", { name: "research", signer, grants });
 * const { output, error, purchases } = await agent.run(JSON.stringify(task));
 * ```
 */
export async function loadAgent(source, options) {
    checkOptions(options);
    if (typeof Worker === "undefined" || !("Suspending" in WebAssembly) || !isSecureContext) {
        throw invalidOption("plugins need a secure page in a browser with WebAssembly's JavaScript Promise Integration");
    }
    const [file] = await Promise.all([readFile(source), init(), initBudget()]);
    const digest = await digestOf(file);
    if (options.digest !== undefined && options.digest.toLowerCase() !== digest) {
        throw invalidPlugin(`it has the digest ${digest}, and is pinned to ${options.digest}`);
    }
    const [manifest, limits] = [inspect(file), limitsOf(options)];
    const permit = new Permit(options.name, options.grants ?? {}, manifest);
    const tenancy = {
        permit,
        limits,
        tokens: readNetworks(options.networks),
        wallet: await walletOf(options),
        spending: await spendingOf(permit, options),
        store: openStore(options, limits.storeBytes),
        channels: new Map(),
    };
    const compiled = await compile({ file, memoryMb: limits.memoryMb });
    return {
        digest,
        description: manifest?.description ?? "",
        async run(input, runOptions = {}) {
            checkShapes(runOptions, RUN_SHAPES, "{ signal }");
            return runAgent(tenancy, compiled, readInput(input), runOptions);
        },
        async history() {
            if (!tenancy.spending)
                throw invalidOption(`${permit.name} has no budget, and so no history`);
            return tenancy.spending.history();
        },
    };
}
