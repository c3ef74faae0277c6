// The private addresses that a URL can name. A browser does not tell what a host name resolves to.

import { invalidOption } from "../shape.js";

/** In IPv6's space, where IPv4 is at `::ffff:0:0/96`. */
export interface Range {
  readonly first: bigint;
  readonly hostBits: bigint;
}

/** Takes a host as `URL` writes it. */
function toNumber(host: string): bigint | undefined {
  if (/^\d+(\.\d+){3}$/.test(host)) {
    return host.split(".").reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0xffffn);
  }
  if (!host.startsWith("[")) return undefined;
  const groups = (half: string) => half.split(":").filter(Boolean);
  const [head = [], tail = []] = host.slice(1, -1).split("::").map(groups);
  const all = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return all.reduce((sum, group) => (sum << 16n) | BigInt(`0x${group}`), 0n);
}

export function readRange(text: string): Range {
  const [, address = "", prefix] =
    /^(\d+(?:\.\d+){3}|[\da-f.]*:[\da-f:.]*)(?:\/(\d+))?$/i.exec(text.trim()) ?? [];
  const [url, width] = address.includes(":")
    ? [`http://[${address}]`, 128]
    : [`http://${address}`, 32];
  const first = URL.canParse(url) ? toNumber(new URL(url).hostname) : undefined;
  const hostBits = width - Number(prefix ?? width);
  if (first === undefined || hostBits < 0) {
    throw invalidOption('privateAddresses holds addresses or ranges, such as "10.0.0.0/8"');
  }
  return { first, hostBits: BigInt(hostBits) };
}

const ranges = (list: string) => list.split(/\s+/).map(readRange);
const GLOBAL = ranges("0.0.0.0/0 2000::/3");
const RESERVED = ranges(`0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16
  172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 192.168.0.0/16 198.18.0.0/15
  198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 168.63.129.16/32
  2001::/23 2001:db8::/32 2002::/16 3fff::/20`);

/** The address that `url` names, if that is neither public nor `granted`. */
export function forbiddenAddress(url: URL, granted: readonly Range[]): string | undefined {
  const host = /(^|\.)localhost\.?$/.test(url.hostname) ? "127.0.0.1" : url.hostname;
  const address = toNumber(host);
  if (address === undefined) return undefined;
  const isIn = (list: readonly Range[]) =>
    list.some(({ first, hostBits }) => first >> hostBits === address >> hostBits);
  return (isIn(GLOBAL) && !isIn(RESERVED)) || isIn(granted)
    ? undefined
    : host.replace(/^\[|\]$/g, "");
}
