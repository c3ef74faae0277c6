// One call: asked unpaid, and if that gets a 402, paid and sent until it is answered.
import { abortable } from "./abort.js";
import { deliver, FIRST_STEP } from "./deliver.js";
import { followCharge } from "./metered.js";
import { forModelClients } from "./model-clients.js";
import { readAtMost } from "./read.js";
import { noteCharge, noteSent } from "./receipt.js";
import { keepRequest } from "./request.js";
export const paidCall = (engine, input, init) => forModelClients(input, init, call(engine, input, init));
async function call(engine, input, init) {
    const { send } = engine;
    const asked = await keepRequest(input, init, engine.paymentHeaders());
    const { signal } = asked.init;
    const challenge = await abortable(signal, () => send(asked.url, asked.init));
    if (challenge.status !== 402)
        return withReceipt(challenge, undefined);
    // A response that a custom `fetch` constructed has no URL.
    const request = { ...asked, url: challenge.url || asked.url };
    const body = await readAtMost(challenge.body, engine.refusalBodyBytes(), signal);
    const requestedOrigin = new URL(asked.url).origin;
    const purchase = await engine.sign({
        headers: challenge.headers,
        body,
        requestedOrigin,
        request,
    });
    const { payment, correct } = purchase;
    const delivery = { send, bodyBytes: engine.refusalBodyBytes(), request, payment, correct };
    // Nothing runs between this check and the first send.
    const isSent = !signal?.aborted;
    let response;
    try {
        signal?.throwIfAborted();
        response = await buy(engine.address, delivery, FIRST_STEP);
    }
    finally {
        await purchase.conclude(isSent);
        // One that is still needed is freed when its response is collected.
        if (!isSent || !(payment.isRepeatable || response?.payment?.metered))
            payment.free();
    }
    if (response.payment?.metered?.amount !== null)
        return response;
    return followCharge(response, delivery, () => purchase.recount?.());
}
/** When the last resend of each payment has ended. */
const turns = new WeakMap();
const ignore = () => { };
async function buy(payer, delivery, step) {
    const [response, receipt] = await deliver(delivery, step);
    const { payment, request } = delivery;
    noteSent(receipt, payer, payment.headerValue, new Headers(request.init.headers));
    noteCharge(receipt, payment.metered);
    const resend = () => {
        // A payment follows one answer at a time.
        const next = (turns.get(payment) ?? Promise.resolve()).then(() => buy(payer, delivery, payment.askAgain()));
        turns.set(payment, next.then(ignore, ignore));
        return next;
    };
    return withReceipt(response, receipt, payment.isRepeatable ? resend : undefined);
}
function withReceipt(response, payment, resend) {
    return Object.assign(response, { payment, resend });
}
