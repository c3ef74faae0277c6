// Checks that an options object has known names and the right types.
import { FarthingError } from "./error.js";
export const isString = (value) => typeof value === "string";
export const AMOUNT = ['a string such as "0.01 USDC"', isString];
export const STORE = [
    "an object with get and swap functions",
    (value) => ["get", "swap"].every((name) => typeof Object(value)[name] === "function"),
];
export const FUNCTION = ["a function", (value) => typeof value === "function"];
export const SPENDING = {
    budget: ['an object such as { perDay: "1 USDC" }', (value) => typeof value === "object"],
    approve: FUNCTION,
};
export const PROVIDER = [
    "an object with a request function",
    (value) => typeof Object(value).request === "function",
];
export const RPC = [
    `a URL that starts with http:// or https://, or ${PROVIDER[0]}`,
    (value) => isHttpUrl(value) || PROVIDER[1](value),
];
export function isHttpUrl(value) {
    if (!isString(value) && !(value instanceof URL))
        return false;
    return URL.canParse(value) && /^https?:$/.test(new URL(value).protocol);
}
/** No message shows a value, since any of them could be a misplaced key. */
export function checkShapes(options, shapes, sample) {
    if (typeof options !== "object" || options === null) {
        throw invalidOption(`pass options such as ${sample}`);
    }
    // A misspelt `maxTotal` would otherwise mean no limit, and a misspelt `signers` no check.
    const unknown = Object.keys(options).find((name) => !Object.hasOwn(shapes, name));
    if (unknown !== undefined) {
        const names = Object.keys(shapes).join(", ");
        throw invalidOption(`there is no option "${unknown}"; the options are ${names}`);
    }
    for (const [name, [expected, fits]] of Object.entries(shapes)) {
        const value = Reflect.get(options, name);
        if (value !== undefined && !fits(value))
            throw invalidOption(`${name} must be ${expected}`);
    }
}
export function invalidOption(message) {
    return new FarthingError("invalid_option", message);
}
