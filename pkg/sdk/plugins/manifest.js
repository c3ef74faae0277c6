// `plugin.toml`: what a plugin's author says that it needs. It can only narrow the page's grants.
import { FarthingError } from "../error.js";
import { AMOUNT, checkShapes, isString } from "../shape.js";
import { parse } from "../vendor/toml.js";
import { STRINGS } from "./options.js";
import { readPrice } from "./price.js";
import { printable } from "./printable.js";
import { readSelections } from "./selection.js";
const MAX_BYTES = 64 * 1024;
/** The names of a budget's ceilings in grants, and in a manifest. */
export const SPANS = {
    perCall: "per_call",
    perRun: "per_run",
    perDay: "per_day",
    total: "total",
};
const FLAG = ["true or false", (value) => typeof value === "boolean"];
const SHAPES = {
    manifest_version: ["1, which is what this release reads", (value) => value === 1n],
    name: ["up to 64 letters, digits, - and _", (it) => isString(it) && /^[\w-]{1,64}$/.test(it)],
    description: ["a string", isString],
    requests: ["a table", (value) => Object.prototype.toString.call(value) === "[object Object]"],
};
const REQUESTS = {
    ...{ origins: STRINGS, payees: STRINGS, tokens: STRINGS, secrets: STRINGS },
    ...{ pay_plain_http: FLAG, log_purchases: FLAG, rate: FLAG },
    ...{ per_call: AMOUNT, per_run: AMOUNT, per_day: AMOUNT, total: AMOUNT },
};
export function readCeilings(textOf) {
    const read = (span) => {
        const text = textOf(span);
        return text === undefined ? undefined : readPrice(text);
    };
    return {
        perCall: read("perCall"),
        perRun: read("perRun"),
        perDay: read("perDay"),
        total: read("total"),
    };
}
export function readManifest(bytes) {
    try {
        if (bytes.length > MAX_BYTES)
            throw new Error(`it has over ${MAX_BYTES} bytes`);
        const written = parse(new TextDecoder().decode(bytes), { integersAsBigInt: true });
        checkShapes(written, SHAPES, "name");
        const { name, description = "", requests = {} } = written;
        if (name === undefined)
            throw new Error("it has no name");
        checkShapes(requests, REQUESTS, "origins");
        return {
            description: printable(description, 500),
            ceilings: readCeilings((span) => requests[SPANS[span]]),
            ...readSelections(requests),
        };
    }
    catch (cause) {
        const why = printable(cause.message, 400);
        throw new FarthingError("invalid_plugin", `its manifest cannot be read: ${why}`, { cause });
    }
}
