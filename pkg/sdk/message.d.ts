import type { Hex } from "./signer.js";
/** Bytes, or text that is signed as UTF-8 even if it looks like hex. */
export type Message = string | Uint8Array;
/** Signs a message with a private key of 64 hex digits. */
export declare function signMessage(options: {
    key: string;
    message: Message;
}): Promise<Hex>;
/** The checksummed address that signed a message. Compare it with the one you expect. */
export declare function recoverMessageSigner(options: {
    message: Message;
    signature: string;
}): Promise<Hex>;
