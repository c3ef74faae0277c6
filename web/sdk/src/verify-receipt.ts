// Checks the receipt of a settled payment. The core judges; this file gathers the evidence.

import { publishedKeys } from "./attestation-keys.js";
import { callCore, FarthingError } from "./error.js";
import { IS_VITE_BUILD, loadOnce, locate } from "./load.js";
import type { Send } from "./options.js";
import { askAbout, type Rpc } from "./rpc.js";
import { checkShapes, FUNCTION, isHttpUrl, isString, RPC, type Shape } from "./shape.js";
import type { Hex } from "./signer.js";
import instantiate, { Attestation } from "./wasm/receipts.js";

/** Loads `receipts_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initReceipts = /* @__PURE__ */ loadOnce(
  "receipts_bg.wasm",
  "initReceipts",
  async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("./wasm/receipts_bg.wasm", import.meta.url);
    await instantiate({
      module_or_path: await locate(
        source,
        beside,
        () => !IS_VITE_BUILD && import("./wasm/receipts_inline.js"),
      ),
    });
  },
);

export interface VerifyReceiptOptions {
  /** The addresses whose receipts you trust. An empty list trusts nobody. */
  signers?: readonly string[] | undefined;
  /** A gateway's base URL. The keys that it publishes are trusted too. */
  gateway?: string | URL | undefined;
  /** A node of the payment's network: its URL, or an EIP-1193 provider. */
  rpc?: Rpc | undefined;
  /** Sends the requests, in place of the global `fetch`. */
  fetch?: Send | undefined;
  signal?: AbortSignal | undefined;
}

/** What a receipt says, and how far it was checked. */
export interface VerifiedReceipt {
  readonly paymentId: string;
  readonly payer: Hex;
  readonly payTo: Hex;
  /** A decimal count of the token's smallest unit. */
  readonly amount: string;
  /** Anyone can deploy a token, so compare this with the one you expect. */
  readonly token: Hex;
  /** The CAIP-2 id, such as `eip155:8453`. */
  readonly network: string;
  /** The provider and the route, on the signer's word. */
  readonly operation: string;
  readonly rail: string;
  /** Picks the payment out of its transaction. */
  readonly nonce: Hex;
  readonly transaction: Hex;
  readonly blockNumber: number;
  /** Unix seconds, on the signer's word. */
  readonly settledAt: number;
  readonly signer: Hex;
  /** False without `signers` and `gateway`, when anyone could be the signer. */
  readonly signerTrusted: boolean;
  /** The blocks since the payment, counting its own, or `undefined` without `rpc`. */
  readonly confirmations: number | undefined;
}

const SHAPES: Record<keyof VerifyReceiptOptions, Shape> = {
  signers: ["an array of addresses", (list) => Array.isArray(list) && [...list].every(isString)],
  gateway: ["a URL that starts with http:// or https://", isHttpUrl],
  rpc: RPC,
  fetch: FUNCTION,
  signal: ["an AbortSignal", (value) => value instanceof AbortSignal],
};

/**
 * Checks a receipt, or a payment status that holds one, as an object or as JSON text. Anyone can
 * sign a receipt, so it proves a payment only with `signers`, `gateway` or `rpc`.
 *
 * ```ts
 * const status = await (await fetch(`${gateway}/payments/${paymentId}`)).json();
 * const { amount, confirmations } = await verifyReceipt(status, { gateway, rpc });
 * ```
 */
export function verifyReceipt(
  receipt: string | object,
  options: VerifyReceiptOptions = {},
): Promise<VerifiedReceipt> {
  const ask: Checker<Attestation>["ask"] = (attestation, ...node) =>
    askAbout(attestation.fields().tx_hash, ...node);
  return verifyWith({ init: initReceipts, Attestation, ask }, receipt, options);
}

/** A module's attestation. Its own declaration would ask more of a user's compiler than the SDK does. */
interface Parsed {
  fields(): unknown;
  checkChain(results: string): number;
  free(): void;
}

/** What checks the receipts of one kind of chain. */
export interface Checker<A> {
  init(): Promise<void>;
  Attestation: new (json: string, trusted?: string[]) => A;
  /** The JSON that an attestation is checked against. */
  ask(attestation: A, rpc: Rpc, send: Send, signal: AbortSignal | null): Promise<string>;
}

export async function verifyWith<A extends Parsed>(
  checker: Checker<A>,
  receipt: string | object,
  options: VerifyReceiptOptions,
): Promise<VerifiedReceipt> {
  checkShapes(options, SHAPES, "{ gateway, rpc }");
  const { signers, gateway, rpc, fetch: send = fetch, signal = null } = options;
  const json = toJson(receipt);
  await checker.init();
  signal?.throwIfAborted();

  let trusted = signers && [...signers];
  if (gateway) trusted = [...(trusted ?? []), ...(await publishedKeys(gateway, send, signal))];
  const attestation = callCore(() => new checker.Attestation(json, trusted));
  try {
    const fields = fieldsOf(attestation);
    let confirmations: number | undefined;
    if (rpc) {
      const results = await checker.ask(attestation, rpc, send, signal);
      confirmations = callCore(() => attestation.checkChain(results));
    }
    return { ...fields, signerTrusted: trusted !== undefined, confirmations };
  } finally {
    attestation.free();
  }
}

function toJson(receipt: unknown): string {
  if (isString(receipt)) return receipt;
  try {
    return JSON.stringify(receipt) ?? "null";
  } catch (cause) {
    const message = "the receipt has no JSON form; pass it as the gateway gave it";
    throw new FarthingError("invalid_attestation", message, { cause });
  }
}

function fieldsOf(attestation: Parsed): Omit<VerifiedReceipt, "signerTrusted" | "confirmations"> {
  const fields = attestation.fields() as ReturnType<Attestation["fields"]>;
  if (Object.values(fields).some((it) => typeof it === "number" && !Number.isSafeInteger(it))) {
    const message = "the receipt's block or time is beyond any real one";
    throw new FarthingError("invalid_attestation", message);
  }
  return {
    paymentId: fields.invoice_id,
    payer: fields.payer,
    payTo: fields.payee,
    amount: fields.amount,
    token: fields.token,
    network: fields.network,
    operation: fields.operation,
    rail: fields.rail,
    nonce: fields.nonce,
    transaction: fields.tx_hash,
    blockNumber: fields.block_number,
    settledAt: fields.settled_at,
    signer: fields.facilitator,
  };
}
