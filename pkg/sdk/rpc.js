// Asks a node. Its URL often holds an API key, so no error shows the URL, and
// none quotes or keeps a library's error, which might.
import { abortable } from "./abort.js";
import { FarthingError } from "./error.js";
import { readJson } from "./read.js";
export const NODE_TIMEOUT_MS = 30_000;
const MAX_ANSWER_BYTES = 16 * 1024 * 1024;
/** A failure in our own words. */
class BadAnswer extends Error {
}
/** A function that gives a request's result, or throws the node's error. */
function asker(rpc, send, signal) {
    const isUrl = typeof rpc === "string" || rpc instanceof URL;
    return (method, params) => abortable(signal, () => isUrl ? post(rpc, { method, params }, send, signal) : rpc.request({ method, params }));
}
/** A request's result as JSON. */
export async function askJson({ method, params }, rpc, send, signal) {
    try {
        const json = JSON.stringify(await asker(rpc, send, signal)(method, params)) ?? "null";
        if (json.length > MAX_ANSWER_BYTES)
            throw new BadAnswer(`over ${MAX_ANSWER_BYTES} bytes`);
        return json;
    }
    catch (failure) {
        signal?.throwIfAborted();
        const message = `${method} failed (${describe(failure)}); check rpc and that the node is running`;
        throw new FarthingError("chain_unavailable", message);
    }
}
export function nodeAccess(rpc) {
    const isUrl = typeof rpc === "string" || rpc instanceof URL;
    return {
        async ask(method, params) {
            try {
                const ask = asker(rpc, fetch, AbortSignal.timeout(NODE_TIMEOUT_MS));
                const json = JSON.stringify({ result: (await ask(method, JSON.parse(params))) ?? null });
                return json.length > MAX_ANSWER_BYTES ? "{}" : json;
            }
            catch (failure) {
                const { code, message } = Object(failure);
                // Nodes agree on no code for it.
                const isRevert = code === 3 || /revert/i.test(String(message));
                const isNodes = isUrl && !(failure instanceof Error) && typeof message === "string";
                const hasAnswered = isRevert || (Number.isInteger(code) && !(failure instanceof DOMException));
                const error = isNodes
                    ? withoutSecrets(message, rpc)
                    : hasAnswered
                        ? describe(failure)
                        : undefined;
                return JSON.stringify({ error, isRevert });
            }
        },
    };
}
/** A node may repeat its own URL. Any long word of that could be the API key. */
function withoutSecrets(message, node) {
    const words = new URL(node).href.match(/[\w-]{8,}/g) ?? [];
    return words.reduce((text, word) => text.replaceAll(word, "…"), message);
}
/** The JSON that the core checks an attestation against. */
export async function askAbout(transaction, rpc, send, signal) {
    const resultOf = (method, ...params) => askJson({ method, params }, rpc, send, signal);
    const chainId = await resultOf("eth_chainId");
    const receipt = await resultOf("eth_getTransactionReceipt", transaction);
    // Last, so that the head is not older than the receipt.
    const head = await resultOf("eth_blockNumber");
    return `{"chainId":${chainId},"head":${head},"receipt":${receipt}}`;
}
/** `fetch` refuses a URL with credentials, so they become a header. */
function withoutCredentials(node) {
    const url = new URL(node);
    if (!url.username && !url.password)
        return { url: url.href };
    const byte = (_, hex) => String.fromCharCode(Number.parseInt(hex, 16));
    const credentials = `${url.username}:${url.password}`.replace(/%([\da-f]{2})/gi, byte);
    url.username = url.password = "";
    return { url: url.href, authorization: `Basic ${btoa(credentials)}` };
}
async function post(node, call, send, signal) {
    const { url, authorization } = withoutCredentials(node);
    const headers = new Headers({ "content-type": "application/json" });
    if (authorization)
        headers.set("authorization", authorization);
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, ...call });
    const init = { method: "POST", headers, body, redirect: "manual", signal };
    const response = await send(url, init);
    const { result, error } = Object(await readJson(response, MAX_ANSWER_BYTES, signal));
    if (error)
        throw error;
    if (response.ok && result !== undefined)
        return result;
    throw new BadAnswer(`HTTP ${response.status} with no JSON-RPC result within ${MAX_ANSWER_BYTES} bytes`);
}
function describe(failure) {
    if (failure instanceof BadAnswer)
        return failure.message;
    const { code } = Object(failure);
    return Number.isInteger(code) ? `error ${code}` : "no answer";
}
