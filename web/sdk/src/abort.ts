// Waiting that an `AbortSignal` can end.

/** Starts `work` and waits for it, or rejects with the signal's reason even if `work` goes on. */
export async function abortable<T>(
  signal: AbortSignal | null,
  work: () => T | Promise<T>,
): Promise<T> {
  if (!signal) return work();
  signal.throwIfAborted();
  let onAbort = () => {};
  try {
    return await new Promise<T>((resolve, reject) => {
      onAbort = () => reject(signal.reason);
      signal.addEventListener("abort", onAbort);
      Promise.resolve(work()).then(resolve, reject);
    });
  } finally {
    signal.removeEventListener("abort", onAbort);
  }
}

export async function sleep(signal: AbortSignal | null, delayMs: number): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const elapse = () =>
    new Promise((resolve) => {
      timer = setTimeout(resolve, delayMs);
    });
  await abortable(signal, elapse).finally(() => clearTimeout(timer));
}
