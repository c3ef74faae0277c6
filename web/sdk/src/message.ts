// EIP-191 messages, as `personal_sign` signs them.

import { callCore, FarthingError } from "./error.js";
import { init } from "./load.js";
import type { Hex } from "./signer.js";
import { readKey } from "./wallet.js";
import { recoverMessageSigner as recover } from "./wasm/core.js";

/** Bytes, or text that is signed as UTF-8 even if it looks like hex. */
export type Message = string | Uint8Array;

/** Signs a message with a private key of 64 hex digits. */
export async function signMessage(options: { key: string; message: Message }): Promise<Hex> {
  const message = toBytes(options?.message);
  checkString("key", options.key);
  await init();
  const key = readKey(options.key);
  try {
    return key.signMessage(message) as Hex;
  } finally {
    key.free();
  }
}

/** The checksummed address that signed a message. Compare it with the one you expect. */
export async function recoverMessageSigner(options: {
  message: Message;
  signature: string;
}): Promise<Hex> {
  const message = toBytes(options?.message);
  checkString("signature", options.signature);
  await init();
  return callCore(() => recover(message, options.signature) as Hex);
}

function toBytes(message: unknown): Uint8Array {
  if (typeof message === "string") return new TextEncoder().encode(message);
  if (message instanceof Uint8Array) return message;
  throw new FarthingError("invalid_option", "message must be a string or a Uint8Array");
}

function checkString(name: string, value: unknown): void {
  if (typeof value !== "string") {
    throw new FarthingError("invalid_option", `${name} must be a string of hex digits`);
  }
}
