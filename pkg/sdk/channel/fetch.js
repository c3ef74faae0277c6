// `fetch`'s arguments into a call, and its answer into a `Response`.
import { awaitCore, FarthingError } from "../error.js";
import { readAtMost } from "../read.js";
import { noteCharge } from "../receipt.js";
import { invalidOption, isString } from "../shape.js";
/** A frame's limit, less room for the largest head and a payment. */
const MAX_BODY_BYTES = 1024 * 1024 - 40 * 1024;
/** Only its path and query travel. */
const BASE = "http://channel.invalid";
const encoder = new TextEncoder();
export async function encode(input, init, signal) {
    const target = input instanceof Request ? input : new URL(input, BASE);
    // Text is by far the commonest body, and reading it back out of a `Request` takes several turns.
    const text = typeof init.body === "string" ? init.body : undefined;
    const request = new Request(target, init);
    let body;
    if (text !== undefined)
        body = encoder.encode(text);
    else if (request.body === null)
        body = new Uint8Array();
    else {
        // Firefox has no `Request.body`.
        const stream = request.body ?? (await request.blob()).stream();
        body = await readAtMost(stream, MAX_BODY_BYTES + 1, signal);
    }
    if (body.length > MAX_BODY_BYTES) {
        const message = `the body is over the ${MAX_BODY_BYTES} bytes that a call carries; nothing was sent`;
        throw new FarthingError("request_too_large", message);
    }
    const { pathname, search } = target instanceof URL ? target : new URL(request.url);
    const { method, headers } = request;
    return {
        asked: headers,
        request: [method, pathname + search, [...headers].flat(), body],
    };
}
/** Runs `work` with a promise that resolves if `signal` aborts meanwhile. */
export async function stoppable(signal, work) {
    signal.throwIfAborted();
    let onAbort = (_) => { };
    const stop = new Promise((resolve) => {
        onAbort = resolve;
    });
    signal.addEventListener("abort", onAbort);
    try {
        return await awaitCore(work(stop), () => signal.reason);
    }
    finally {
        signal.removeEventListener("abort", onAbort);
    }
}
function stream(rest, signal, payment) {
    const cancelling = new AbortController();
    const stop = signal ? AbortSignal.any([signal, cancelling.signal]) : cancelling.signal;
    let reading;
    return new ReadableStream({
        async pull(controller) {
            reading = stoppable(stop, (stopped) => rest.chunk(stopped));
            // A metered stream that breaks off has a charge too, which is zero.
            const chunk = await reading.catch((failure) => {
                noteCharge(payment, rest.metered);
                throw failure;
            });
            if (chunk)
                return controller.enqueue(chunk);
            noteCharge(payment, rest.metered);
            controller.close();
        },
        async cancel() {
            cancelling.abort();
            await reading?.catch(() => { });
            rest.free();
        },
    });
}
export async function call(core, receipt, input, init = {}) {
    const { to } = init;
    if (to !== undefined && !isString(to))
        throw invalidOption("to is a multiaddr, as a string");
    const inherited = input instanceof Request ? input.signal : null;
    const signal = init.signal === undefined ? inherited : init.signal;
    const { asked, request } = await encode(input, init, signal);
    const answer = await (signal
        ? stoppable(signal, (stop) => core.fetch(...request, to, stop))
        : awaitCore(core.fetch(...request, to)));
    return respond(answer, answer.payment && receipt(answer.payment, asked), signal);
}
export function respond(answer, payment, signal) {
    const { status, headers, body = null, rest } = answer;
    noteCharge(payment, answer.metered);
    try {
        const content = rest ? stream(rest, signal, payment) : body;
        const isBodiless = [204, 205, 304].includes(status);
        return Object.assign(new Response(isBodiless ? null : content, { status, headers }), {
            payment,
        });
    }
    catch (cause) {
        const message = "the seller's answer has a status or a header that HTTP does not allow";
        throw new FarthingError("answer_lost", message, { ...payment, cause });
    }
}
