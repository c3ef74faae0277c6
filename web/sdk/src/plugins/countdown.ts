// An allowance of time that can be paused.

export class Countdown {
  readonly #expire: () => void;
  #leftMs: number;
  #running: { timer: ReturnType<typeof setTimeout>; sinceMs: number } | undefined;

  constructor(secs: number, expire: () => void) {
    this.#leftMs = secs * 1000;
    this.#expire = expire;
  }

  resume(): void {
    this.#running ??= { timer: setTimeout(this.#expire, this.#leftMs), sinceMs: performance.now() };
  }

  pause(): void {
    if (!this.#running) return;
    clearTimeout(this.#running.timer);
    this.#leftMs -= performance.now() - this.#running.sinceMs;
    this.#running = undefined;
    // Many short turns could each end before the timer fires.
    if (this.#leftMs <= 0) this.#expire();
  }
}
