// Checks that an options object has known names and the right types.

import { FarthingError } from "./error.js";

export type Shape = [expected: string, fits: (value: unknown) => boolean];

export const isString = (value: unknown) => typeof value === "string";
export const AMOUNT: Shape = ['a string such as "0.01 USDC"', isString];
export const STORE: Shape = [
  "an object with get and swap functions",
  (value) => ["get", "swap"].every((name) => typeof Object(value)[name] === "function"),
];
export const FUNCTION: Shape = ["a function", (value) => typeof value === "function"];
export const SPENDING: Record<"budget" | "approve", Shape> = {
  budget: ['an object such as { perDay: "1 USDC" }', (value) => typeof value === "object"],
  approve: FUNCTION,
};
export const PROVIDER: Shape = [
  "an object with a request function",
  (value) => typeof Object(value).request === "function",
];
export const RPC: Shape = [
  `a URL that starts with http:// or https://, or ${PROVIDER[0]}`,
  (value) => isHttpUrl(value) || PROVIDER[1](value),
];

export function isHttpUrl(value: unknown): boolean {
  if (!isString(value) && !(value instanceof URL)) return false;
  return URL.canParse(value) && /^https?:$/.test(new URL(value).protocol);
}

/** No message shows a value, since any of them could be a misplaced key. */
export function checkShapes(options: unknown, shapes: Record<string, Shape>, sample: string): void {
  if (typeof options !== "object" || options === null) {
    throw invalidOption(`pass options such as ${sample}`);
  }
  // A misspelt `maxTotal` would otherwise mean no limit, and a misspelt `signers` no check.
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(shapes, name));
  if (unknown !== undefined) {
    const names = Object.keys(shapes).join(", ");
    throw invalidOption(`there is no option "${unknown}"; the options are ${names}`);
  }
  for (const [name, [expected, fits]] of Object.entries(shapes)) {
    const value: unknown = Reflect.get(options, name);
    if (value !== undefined && !fits(value)) throw invalidOption(`${name} must be ${expected}`);
  }
}

export function invalidOption(message: string): FarthingError {
  return new FarthingError("invalid_option", message);
}
