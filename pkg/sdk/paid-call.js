// One call: asked unpaid, and if that gets a 402, paid and sent until it is answered.
import { abortable } from "./abort.js";
import { deliver } from "./deliver.js";
import { callCore, FarthingError } from "./error.js";
import { readAtMost } from "./read.js";
import { noteSent } from "./receipt.js";
import { keepRequest } from "./request.js";
export async function paidCall(engine, input, init) {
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
    // Nothing runs between this check and the first send.
    if (signal?.aborted) {
        purchase.payment.free();
        await purchase.abandon();
        throw signal.reason;
    }
    let moneyMoved = "maybe";
    try {
        const response = await buy(engine, request, purchase);
        moneyMoved = response.payment?.moneyMoved ?? moneyMoved;
        return response;
    }
    catch (error) {
        if (error instanceof FarthingError)
            moneyMoved = error.moneyMoved;
        throw error;
    }
    finally {
        await purchase.conclude?.(moneyMoved);
    }
}
/** A payment that can be resent is freed when its response is collected. */
async function buy(engine, request, purchase) {
    const { payment } = purchase;
    const { isRepeatable } = payment;
    try {
        const response = await deliver(engine, request, payment);
        const resend = async () => {
            // From here on, a refusal says nothing of what the first copy cost.
            callCore(() => payment.answerLost("the body broke off"));
            return buy(engine, request, { payment });
        };
        const receipt = payment.receipt(response.status, response.headers);
        receipt.promises &&= JSON.parse(receipt.promises);
        noteSent(receipt, engine.address, payment.headerValue, new Headers(request.init.headers));
        return withReceipt(response, receipt, isRepeatable ? resend : undefined);
    }
    catch (error) {
        const corrected = await purchase.correct?.(payment);
        if (!corrected)
            throw error;
        return await buy(engine, request, { payment: corrected });
    }
    finally {
        if (!isRepeatable)
            payment.free();
    }
}
function withReceipt(response, payment, resend) {
    return Object.assign(response, { payment, resend });
}
