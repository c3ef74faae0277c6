// Does the I/O that the core's paid call asks for. Every decision is the core's.
import { abortable, sleep } from "./abort.js";
import { fromCore } from "./error.js";
import { readAtMost } from "./read.js";
export const FIRST_STEP = { kind: "send", afterMs: 0 };
const nowSecs = () => Date.now() / 1000;
/** Takes `step` and all that follow it. */
export async function deliver(delivery, step) {
    const { payment, bodyBytes } = delivery;
    const { signal } = delivery.request.init;
    let response;
    while (step.kind !== "answered") {
        if (step.kind === "failed") {
            throw fromCore(step.error, "cause" in step ? { cause: step.cause } : undefined);
        }
        if (step.kind === "correct") {
            step = (await delivery.correct?.()) ?? payment.handleAbort();
            continue;
        }
        try {
            if (step.kind === "send") {
                response?.body?.cancel().catch(() => { });
                if (step.afterMs > 0)
                    await sleep(signal, step.afterMs);
                response = await send(delivery);
                step =
                    response.type === "opaqueredirect"
                        ? payment.handleHiddenRedirect()
                        : payment.handleHead(response.status, response.headers, nowSecs());
            }
            else {
                step = payment.handleBody(await readAtMost(response?.body ?? null, bodyBytes, signal), nowSecs());
            }
            if (step.kind === "failed" && step.error.code === "answer_lost") {
                step.cause = new Error(`HTTP ${response?.status}`);
            }
        }
        catch (cause) {
            step = signal?.aborted
                ? { ...payment.handleAbort(), cause: signal.reason }
                : { ...payment.handleSilence(describe(cause), nowSecs()), cause };
        }
    }
    const { promises, ...receipt } = step.receipt;
    // Only a head that was handled is followed by this step.
    return [
        response,
        promises ? { ...receipt, promises: JSON.parse(promises) } : receipt,
    ];
}
function send({ send, request: { url, init }, payment }) {
    const headers = new Headers(init.headers);
    headers.set(payment.headerName, payment.headerValue);
    // Following a redirect would hand the header, which anyone can settle, to whoever is there.
    const paid = { ...init, headers, redirect: "manual", cache: "no-store" };
    return abortable(init.signal, () => send(url, paid));
}
function describe(failure) {
    if (!(failure instanceof Error))
        return "the request failed";
    // Node's own message is always "fetch failed".
    return (failure.cause instanceof Error && failure.cause.message) || failure.message;
}
