/** Starts `work` and waits for it, or rejects with the signal's reason even if `work` goes on. */
export declare function abortable<T>(signal: AbortSignal | null, work: () => T | Promise<T>): Promise<T>;
export declare function sleep(signal: AbortSignal | null, delayMs: number): Promise<void>;
