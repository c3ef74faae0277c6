// The lists in grants and manifests, with each item in one spelling.

import { callCore } from "../error.js";
import { invalidOption } from "../shape.js";
import { Payer } from "../wasm/core.js";

export const LISTS = ["origins", "payees", "tokens"] as const;
export type List = (typeof LISTS)[number];
export type Selections = Record<List, readonly string[]>;

export const LIBP2P = "libp2p:";

export const originOf = (url: URL) =>
  url.protocol === LIBP2P ? `${LIBP2P}//${url.host}` : url.origin;

function readOrigin(text: string): string {
  const url = URL.canParse(text) && !/[*@?#]/.test(text) ? new URL(text) : undefined;
  const isBare =
    url?.protocol === LIBP2P
      ? url.host !== "" && url.port === "" && url.pathname.length <= 1
      : /^https?:$/.test(url?.protocol ?? "") && url?.pathname === "/";
  if (url && isBare) return originOf(url);
  throw invalidOption(
    "an origin is http:// or https://, a host and perhaps a port, with no path and no wildcard; or libp2p:// and a peer id",
  );
}

function readPayee(text: string): string {
  // A manifest may name a wallet on Solana, which this host never pays.
  if (/^[1-9A-HJ-NP-Za-km-z]{32,44}$/.test(text)) return text;
  // The core checks an address, with its checksum, as it makes a payer.
  callCore(() => new Payer(text, "$1")).free();
  return text.toLowerCase();
}

function readToken(text: string): string {
  const [, network, symbol] = /^([!-.0-~]+)\/([!-~]+)$/.exec(text) ?? [];
  if (!symbol) throw invalidOption('a token must name its network, like "base/USDC"');
  return `${network}/${symbol.toUpperCase()}`;
}

/** A list that is left out selects nothing. */
export function readSelections(
  given: Partial<Record<List, readonly string[] | undefined>>,
): Selections {
  const list = (entries: readonly string[] | undefined, read: (text: string) => string) =>
    (entries ?? []).map((it) => it.trim()).map((it) => (it === "*" ? it : read(it)));
  return {
    origins: list(given.origins, readOrigin),
    payees: list(given.payees, readPayee),
    tokens: list(given.tokens, readToken),
  };
}

export const has = (selection: readonly string[], item: string) =>
  selection.includes("*") || selection.includes(item);
