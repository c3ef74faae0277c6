// Reading something, and what shows while it loads or fails.

import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { explain } from "./explain.js";

export interface Load<T> {
  /** The last that was read. It stays when a later read fails. */
  result: { value: T } | undefined;
  error: unknown;
  reload(): void;
}

/** Reads when `keys` change, and again `everyMs` after each read while the page is in view. */
export function useLoad<T>(read: () => Promise<T>, keys: unknown[], everyMs?: number): Load<T> {
  const key = JSON.stringify(keys);
  const [state, setState] = useState<{ key: string; result?: { value: T }; error?: unknown }>();
  const [round, setRound] = useState(0);
