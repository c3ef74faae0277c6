// Giving a call up once nothing has happened for a long time.

/** It includes the time that the wallet's prompt is open. */
const SILENCE_MS = 300_000;

export type Send = (url: string, init: RequestInit) => Promise<Response>;

/**
 * The time starts over whenever a request of `fetch` ends. A limit on the whole call would throw
 * away the only payment that can fetch a withheld answer.
 */
export function watchSilence(): { signal: AbortSignal; fetch: Send } {
  const controller = new AbortController();
  const giveUp = () => controller.abort(new DOMException("the call timed out", "TimeoutError"));
  let timer = setTimeout(giveUp, SILENCE_MS);
  const startOver = () => {
    clearTimeout(timer);
    timer = setTimeout(giveUp, SILENCE_MS);
  };
  return { signal: controller.signal, fetch: (url, init) => fetch(url, init).finally(startOver) };
}
