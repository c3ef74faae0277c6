// An allowance of time that can be paused.
export class Countdown {
    #expire;
    #leftMs;
    #running;
    constructor(secs, expire) {
        this.#leftMs = secs * 1000;
        this.#expire = expire;
    }
    resume() {
        this.#running ??= { timer: setTimeout(this.#expire, this.#leftMs), sinceMs: performance.now() };
    }
    pause() {
        if (!this.#running)
            return;
        clearTimeout(this.#running.timer);
        this.#leftMs -= performance.now() - this.#running.sinceMs;
        this.#running = undefined;
        // Many short turns could each end before the timer fires.
        if (this.#leftMs <= 0)
            this.#expire();
    }
}
