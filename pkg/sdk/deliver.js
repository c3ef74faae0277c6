// Sends one signed payment until it is answered.
import { abortable, sleep } from "./abort.js";
import { callCore, FarthingError, fromCore } from "./error.js";
import { readAtMost } from "./read.js";
/** A reply that stands in for the answer, which a resend may still get. */
class PutOff extends Error {
    retryAfter;
    constructor({ status, headers }) {
        super(`HTTP ${status}`);
        this.retryAfter = headers.get("retry-after") ?? undefined;
    }
}
/** Returns the seller's answer, unless it is a refusal. */
export async function deliver(engine, request, payment) {
    const { signal } = request.init;
    for (;;) {
        let answer;
        try {
            answer = await sendOnce(engine, request, payment);
        }
        catch (cause) {
            if (signal?.aborted)
                throw fromCore(payment.aborted(), { cause: signal.reason });
            const retryAfter = cause instanceof PutOff ? cause.retryAfter : undefined;
            const delay = () => payment.resendDelayMs(describe(cause), retryAfter, Date.now() / 1000);
            const delayMs = callCore(delay, { cause });
            await sleep(signal, delayMs).catch((reason) => {
                throw fromCore(payment.aborted(), { cause: reason });
            });
            continue;
        }
        if (answer instanceof FarthingError)
            throw answer;
        return answer;
    }
}
/** A final refusal is an answer, so it is returned. This throws only when a resend is due. */
async function sendOnce({ send, refusalBodyBytes }, { url, init }, payment) {
    const headers = new Headers(init.headers);
    headers.set(payment.headerName, payment.headerValue);
    // Following a redirect would hand the header, which anyone can settle, to whoever is there.
    const paid = { ...init, headers, redirect: "manual", cache: "no-store" };
    const response = await abortable(init.signal, () => send(url, paid));
    if (response.type === "opaqueredirect")
        return fromCore(payment.redirected());
    if (!payment.isRefusal(response.status, response.headers)) {
        if (!payment.isLost(response.status, response.headers))
            return response;
        response.body?.cancel().catch(() => { });
        throw new PutOff(response);
    }
    const body = await readAtMost(response.body, refusalBodyBytes(), init.signal);
    if (payment.isPutOff(response.status, response.headers, body))
        throw new PutOff(response);
    return fromCore(payment.refusal(response.status, response.headers, body));
}
function describe(failure) {
    if (!(failure instanceof Error))
        return "the request failed";
    // Node's own message is always "fetch failed".
    return (failure.cause instanceof Error && failure.cause.message) || failure.message;
}
