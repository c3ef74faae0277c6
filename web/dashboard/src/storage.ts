// What this browser remembers. Each entry is `{ version, value }` under a key that begins `farthing.`.

import { createChanges } from "./changes.js";
import { parseLoosely } from "./json.js";

const VERSION = 1;

/** Each write, in this tab or another. */
export const writes = createChanges();
addEventListener("storage", writes.announce);

/** What is stored, unless that is nothing. Another version's entry is an error, and is left alone. */
export function recall<T>(name: string): T | undefined {
  const text = localStorage.getItem(`farthing.${name}`);
  if (text === null) return undefined;
  const { version, value } = Object(parseLoosely(text));
  if (version === VERSION) return value;
  throw new Error(`this browser's entry farthing.${name} is damaged, or is from a newer release`);
}

export function remember(name: string, value: unknown): void {
  recall(name);
  localStorage.setItem(`farthing.${name}`, JSON.stringify({ version: VERSION, value }));
  writes.announce();
}

/** For what is not worth an error. */
export function preference(name: string, value?: string): string {
  try {
    if (value !== undefined) remember(name, value);
    return recall<string>(name) ?? "";
  } catch {
    return value ?? "";
  }
}
