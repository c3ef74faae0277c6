// The options of `createPayingFetch` and a check of their shape. The core checks their values.
import { FarthingError } from "./error.js";
const isString = (value) => typeof value === "string";
const AMOUNT = 'a string such as "0.01 USDC"';
const SHAPES = {
    key: ["a string of 64 hex digits", isString],
    signer: ["an object with an address and a signTypedData function", isSigner],
    maxPerCall: [AMOUNT, isString],
    maxTotal: [AMOUNT, isString],
    networks: ['an array such as ["base"]', Array.isArray],
    fetch: ["a function", (value) => typeof value === "function"],
};
function isSigner(value) {
    const signer = value;
    return isString(signer?.address) && typeof signer?.signTypedData === "function";
}
/** No message shows a value, since any of them could be a misplaced key. */
export function checkOptions(options) {
    if (typeof options !== "object" || options === null) {
        throw invalid('pass options such as { key, maxPerCall: "0.01 USDC" }');
    }
    const names = Object.keys(SHAPES);
    // A misspelt `maxTotal` would otherwise mean no limit.
    const unknown = Object.keys(options).find((name) => !Object.hasOwn(SHAPES, name));
    if (unknown !== undefined) {
        throw invalid(`there is no option "${unknown}"; the options are ${names.join(", ")}`);
    }
    for (const name of names) {
        const [expected, fits] = SHAPES[name];
        if (options[name] !== undefined && !fits(options[name])) {
            throw invalid(`${name} must be ${expected}`);
        }
    }
    if (options.maxPerCall === undefined) {
        throw invalid(`maxPerCall is required: the most that one call may cost, as ${AMOUNT}`);
    }
    if ((options.key === undefined) === (options.signer === undefined)) {
        throw invalid("pass exactly one of key and signer");
    }
}
function invalid(message) {
    return new FarthingError("invalid_option", message);
}
