// A check of the shape of `loadAgent`'s options, and the default limits.

import {
  AMOUNT,
  checkShapes,
  FUNCTION,
  invalidOption,
  isString,
  type Shape,
  STORE,
} from "../shape.js";
import type { AgentOptions, Grants, Limits } from "./types.js";

const matching = (pattern: RegExp) => (value: unknown) => isString(value) && pattern.test(value);
const isObject = (value: unknown) => typeof value === "object" && value !== null;
const upTo = (most: number): Shape => [
  `a whole number from 1 to ${most}`,
  (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= most,
];
const [SECS, BYTES] = [upTo(7 * 24 * 3600), upTo(2 ** 30)];

export const STRINGS: Shape = [
  "an array of strings",
  (value) => Array.isArray(value) && value.every(isString),
];

const SHAPES: Record<keyof AgentOptions, Shape> = {
  name: ["up to 56 letters, digits, - and _", matching(/^[\w-]{1,56}$/)],
  digest: ["sha256: and 64 hex digits", matching(/^sha256:[0-9a-fA-F]{64}$/)],
  grants: ['an object such as { origins: ["https://weather.example"] }', isObject],
  key: ["a string of 64 hex digits", isString],
  signer: ["an object with an address and a signTypedData function", isObject],
  networks: ['an array such as ["base"]', Array.isArray],
  approve: FUNCTION,
  store: [
    `"memory", "indexeddb" or ${STORE[0]}`,
    (value) => value === "memory" || value === "indexeddb" || STORE[1](value),
  ],
  cpuSecs: SECS,
  wallSecs: SECS,
  memoryMb: upTo(4096),
  outputBytes: BYTES,
  logBytes: BYTES,
  storeBytes: BYTES,
};

const GRANTS: Record<keyof Grants, Shape> = {
  origins: STRINGS,
  privateAddresses: STRINGS,
  payees: STRINGS,
  tokens: STRINGS,
  perCall: AMOUNT,
  perRun: AMOUNT,
  perDay: AMOUNT,
  total: AMOUNT,
  limits: ['an array such as [{ origin: "*", perDay: "1 USDC" }]', Array.isArray],
};

export function checkOptions(options: AgentOptions): void {
  checkShapes(options, SHAPES, '{ name: "research", key, grants }');
  checkShapes(options.grants ?? {}, GRANTS, "{ origins }");
  if (options.name === undefined) {
    throw invalidOption("name is required: the agent's budget and store belong to it");
  }
  if (options.key !== undefined && options.signer !== undefined) {
    throw invalidOption("pass at most one of key and signer");
  }
}

export function limitsOf({
  cpuSecs = 10,
  wallSecs = 120,
  memoryMb = 64,
  outputBytes = 4 << 20,
  logBytes = 256 << 10,
  storeBytes = 1 << 20,
}: AgentOptions): Limits {
  return { cpuSecs, wallSecs, memoryMb, outputBytes, logBytes, storeBytes };
}
