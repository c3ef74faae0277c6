// EIP-191 messages, as `personal_sign` signs them.
import { callCore, FarthingError } from "./error.js";
import { init } from "./load.js";
import { readKey } from "./wallet.js";
import { recoverMessageSigner as recover } from "./wasm/core.js";
/** Signs a message with a private key of 64 hex digits. */
export async function signMessage(options) {
    const message = toBytes(options?.message);
    checkString("key", options.key);
    await init();
    const key = readKey(options.key);
    try {
        return key.signMessage(message);
    }
    finally {
        key.free();
    }
}
/** The checksummed address that signed a message. Compare it with the one you expect. */
export async function recoverMessageSigner(options) {
    const message = toBytes(options?.message);
    checkString("signature", options.signature);
    await init();
    return callCore(() => recover(message, options.signature));
}
function toBytes(message) {
    if (typeof message === "string")
        return new TextEncoder().encode(message);
    if (message instanceof Uint8Array)
        return message;
    throw new FarthingError("invalid_option", "message must be a string or a Uint8Array");
}
function checkString(name, value) {
    if (typeof value !== "string") {
        throw new FarthingError("invalid_option", `${name} must be a string of hex digits`);
    }
}
