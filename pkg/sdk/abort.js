// Waiting that an `AbortSignal` can end.
/** Starts `work` and waits for it, or rejects with the signal's reason even if `work` goes on. */
export async function abortable(signal, work) {
    if (!signal)
        return work();
    signal.throwIfAborted();
    let onAbort = () => { };
    try {
        return await new Promise((resolve, reject) => {
            onAbort = () => reject(signal.reason);
            signal.addEventListener("abort", onAbort);
            Promise.resolve(work()).then(resolve, reject);
        });
    }
    finally {
        signal.removeEventListener("abort", onAbort);
    }
}
export async function sleep(signal, delayMs) {
    let timer;
    const elapse = () => new Promise((resolve) => {
        timer = setTimeout(resolve, delayMs);
    });
    await abortable(signal, elapse).finally(() => clearTimeout(timer));
}
