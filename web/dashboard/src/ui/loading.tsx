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
  useEffect(() => {
    let [isWanted, timer] = [true, 0];
    const later = () => {
      if (everyMs && isWanted)
        timer = setTimeout(() => (document.hidden ? later() : run()), everyMs);
    };
    async function run() {
      try {
        const value = await read();
        if (isWanted) setState({ key, result: { value } });
      } catch (error) {
        if (isWanted) setState((last) => ({ ...(last?.key === key && last), key, error }));
      }
      later();
    }
    run();
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [key, round, everyMs]);
  const current = state?.key === key ? state : undefined;
  return {
    result: current?.result,
    error: current?.error,
    reload: () => setRound((last) => last + 1),
  };
}

interface Props<T> {
  load: Load<T>;
  children(value: T): ComponentChildren;
}

export function Loaded<T>({ load: { result, error, reload }, children }: Props<T>) {
  return (
    <>
      {error !== undefined && (
        <div class="notice bad row spread" role="alert">
          <span>
            {explain(error)} {result && "What shows here may be out of date."}
          </span>
          <button type="button" onClick={reload}>
            Try again
          </button>
        </div>
      )}
      {result && children(result.value)}
      {!result && error === undefined && (
        <p class="blank" aria-busy="true">
          Loading…
        </p>
      )}
    </>
  );
}
