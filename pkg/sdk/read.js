// Reads a body that may have no end.
import { abortable } from "./abort.js";
/** Reads up to `maxBytes` and cancels the rest. */
export async function readAtMost(body, maxBytes, signal) {
    let bytes = new Uint8Array(0);
    if (!body)
        return bytes;
    let length = 0;
    const reader = body.getReader();
    try {
        while (length < maxBytes) {
            const { done, value } = await abortable(signal, () => reader.read());
            if (done)
                break;
            if (!ArrayBuffer.isView(value))
                throw new TypeError("a body's stream must yield Uint8Arrays");
            const chunk = value.subarray(0, maxBytes - length);
            if (length + chunk.length > bytes.length) {
                const larger = new Uint8Array(Math.min(maxBytes, 2 * length + chunk.length));
                larger.set(bytes);
                bytes = larger;
            }
            bytes.set(chunk, length);
            length += chunk.length;
        }
    }
    finally {
        // Not awaited: cancelling one branch of a cloned body waits for the other.
        reader.cancel(signal?.reason).catch(() => { });
    }
    return bytes.subarray(0, length);
}
/** The body as JSON, or `undefined` if it is none or is over `maxBytes`. */
export async function readJson(response, maxBytes, signal) {
    const bytes = await readAtMost(response.body, maxBytes + 1, signal);
    if (bytes.length > maxBytes)
        return undefined;
    try {
        return JSON.parse(new TextDecoder().decode(bytes));
    }
    catch {
        return undefined;
    }
}
