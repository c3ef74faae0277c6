// The agents that a node has heard of.
import { awaitCore } from "../error.js";
import { checkShapes, invalidOption, isString } from "../shape.js";
import { agents, overhear } from "../wasm/p2p.js";
import { stoppable } from "./fetch.js";
import { storage } from "./index.js";
const SHAPES = {
    signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
};
async function prepare(peer) {
    if (!isString(peer))
        throw invalidOption("the peer is a multiaddr, as a string");
    await storage();
}
export async function listAgents(peer) {
    await prepare(peer);
    return awaitCore(agents(peer));
}
export async function watchAgents(peer, listener, options) {
    checkShapes(options, SHAPES, "{ signal }");
    if (typeof listener !== "function")
        throw invalidOption("the listener is a function");
    await prepare(peer);
    const { signal = new AbortController().signal } = options;
    if (!signal.aborted)
        await stoppable(signal, (stop) => overhear(peer, listener, stop));
}
