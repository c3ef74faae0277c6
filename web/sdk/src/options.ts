// The options of `createPayingFetch` and a check of their shape. The core checks their values.

import { type AnySigner, hasAddress } from "./adapter.js";
import type { SpendingOptions } from "./budget.js";
import {
  AMOUNT,
  checkShapes,
  FUNCTION,
  invalidOption,
  isString,
  type Shape,
  SPENDING,
} from "./shape.js";

/** A chain and an EIP-3009 token on it. `name` and `version` are the token's EIP-712 domain. */
export interface CustomNetwork {
  chainId: number;
  token: { address: string; symbol: string; decimals: number; name: string; version: string };
}

/** A known network's name or CAIP-2 id, or a description of another. */
export type Network =
  "base" | "base-sepolia" | "arbitrum" | "ethereum" | (string & {}) | CustomNetwork;

/** Sends one request, and honours `init.redirect`. */
export type Send = (url: string, init: RequestInit) => Promise<Response>;

export type WalletOptions =
  | {
      /** A private key: 64 hex digits, with or without `0x`. */
      key: string;
      signer?: undefined;
    }
  | {
      /** A wallet that keeps its own key. */
      signer: AnySigner;
      key?: undefined;
    };

export type PayingFetchOptions = WalletOptions &
  SpendingOptions & {
    /** The most that one call may cost, such as `"0.01 USDC"` or `"$0.01"`. */
    maxPerCall: string;
    /** The most that all calls of this payer may cost. It starts again with each payer; `budget` does not. */
    maxTotal?: string | undefined;
    /** Where to pay. By default, every known network. */
    networks?: readonly Network[] | undefined;
    /** Sends the requests, in place of the global `fetch`. */
    fetch?: Send | undefined;
  };

const SHAPES: Record<keyof PayingFetchOptions, Shape> = {
  key: ["a string of 64 hex digits", isString],
  signer: ["an object with an address and a signTypedData function", isSigner],
  maxPerCall: AMOUNT,
  maxTotal: AMOUNT,
  ...SPENDING,
  networks: ['an array such as ["base"]', Array.isArray],
  fetch: FUNCTION,
};

function isSigner(value: unknown): boolean {
  return hasAddress(value) && typeof Object(value).signTypedData === "function";
}

export function checkOptions(options: PayingFetchOptions, more?: Record<string, Shape>): void {
  checkShapes(options, { ...SHAPES, ...more }, '{ key, maxPerCall: "0.01 USDC" }');
  if (options.maxPerCall === undefined) {
    throw invalidOption(`maxPerCall is required: the most that one call may cost, as ${AMOUNT[0]}`);
  }
  if ((options.key === undefined) === (options.signer === undefined)) {
    throw invalidOption("pass exactly one of key and signer");
  }
}
