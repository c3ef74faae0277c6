// The keys that a gateway signs its receipts with.
import { abortable } from "./abort.js";
import { readJson } from "./read.js";
import { invalidOption, isString } from "./shape.js";
const MAX_LIST_BYTES = 1024 * 1024;
export async function publishedKeys(gateway, send, signal) {
    const { origin, pathname } = new URL(gateway);
    const url = `${origin}${pathname.replace(/\/$/, "")}/attestation-keys`;
    // A cached list could hold a revoked key, and a redirect would let another server choose them.
    const init = { cache: "no-store", redirect: "manual", signal };
    const response = await abortable(signal, () => send(url, init));
    const { keys } = Object(await readJson(response, MAX_LIST_BYTES, signal));
    const addresses = Array.isArray(keys) ? keys.map((key) => key?.address) : undefined;
    if (response.ok && addresses?.every(isString))
        return addresses;
    throw invalidOption(`${origin} answered HTTP ${response.status} with no attestation keys within ${MAX_LIST_BYTES} bytes; gateway must be a Farthing gateway's base URL`);
}
