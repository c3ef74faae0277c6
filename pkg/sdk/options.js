// The options of `createPayingFetch` and a check of their shape. The core checks their values.
import { hasAddress } from "./adapter.js";
import { AMOUNT, checkShapes, FUNCTION, invalidOption, isString, SPENDING, } from "./shape.js";
const SHAPES = {
    key: ["a string of 64 hex digits", isString],
    signer: ["an object with an address and a signTypedData function", isSigner],
    maxPerCall: AMOUNT,
    maxTotal: AMOUNT,
    ...SPENDING,
    networks: ['an array such as ["base"]', Array.isArray],
    fetch: FUNCTION,
};
function isSigner(value) {
    return hasAddress(value) && typeof Object(value).signTypedData === "function";
}
export function checkOptions(options, more) {
    checkShapes(options, { ...SHAPES, ...more }, '{ key, maxPerCall: "0.01 USDC" }');
    if (options.maxPerCall === undefined) {
        throw invalidOption(`maxPerCall is required: the most that one call may cost, as ${AMOUNT[0]}`);
    }
    if ((options.key === undefined) === (options.signer === undefined)) {
        throw invalidOption("pass exactly one of key and signer");
    }
}
