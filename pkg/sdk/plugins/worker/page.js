// The guest's worker's line to the page.
import { FarthingError } from "../../error.js";
import { failure } from "../messages.js";
/** It is taken now, since the global is removed before the guest starts. */
export const report = postMessage.bind(globalThis);
/** The page answers in the order that it is asked. */
const waiting = [];
addEventListener("message", ({ data }) => waiting.shift()?.(data));
export const nextMessage = () => new Promise((resolve) => waiting.push(resolve));
export function ask(name, ...args) {
    report({ kind: "call", name, args });
    return nextMessage();
}
/** Ends the run. The page is told first, so that nothing that the guest does next can hide it. */
export function stop(code, message) {
    const error = new FarthingError(code, message);
    report({ kind: "ended", result: failure(error, code, message) });
    throw error;
}
