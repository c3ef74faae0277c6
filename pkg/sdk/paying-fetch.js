// A `fetch` that pays when it is answered with a 402.
import { abortable } from "./abort.js";
import { deliver } from "./deliver.js";
import { callCore } from "./error.js";
import { init } from "./load.js";
import { checkOptions } from "./options.js";
import { readAtMost } from "./read.js";
import { noteSent } from "./receipt.js";
import { keepRequest } from "./request.js";
import { openWallet } from "./wallet.js";
import { Payer, refusalBodyBytes } from "./wasm/core.js";
/**
 * Makes a `fetch` that pays x402 sellers, within the given limits.
 *
 * ```ts
 * const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.price);
 * ```
 */
export async function createPayingFetch(options) {
    checkOptions(options);
    await init();
    return payingFetch(await openBuyer(options));
}
async function openBuyer(options) {
    const { maxPerCall, maxTotal, networks } = options;
    const wallet = await openWallet(options);
    try {
        const allowed = networks && [...networks];
        const payer = callCore(() => new Payer(wallet.address, maxPerCall, maxTotal, allowed));
        // The global is read now, so that the caller can then replace it with the paying one.
        return { payer, wallet, send: options.fetch ?? fetch };
    }
    catch (error) {
        wallet.free();
        throw error;
    }
}
/** The payer and the key are freed when the returned function is collected. */
function payingFetch(buyer) {
    const pay = async (input, init) => call(buyer, await keepRequest(input, init));
    return Object.defineProperties(pay, {
        address: { value: buyer.wallet.address, enumerable: true },
        committed: { get: () => buyer.payer.committed, enumerable: true },
    });
}
async function call({ payer, wallet, send }, request) {
    const { signal } = request.init;
    const challenge = await abortable(signal, () => send(request.url, request.init));
    if (challenge.status !== 402)
        return withReceipt(challenge, undefined);
    // A response that a custom `fetch` constructed has no URL.
    const url = challenge.url || request.url;
    const body = await readAtMost(challenge.body, refusalBodyBytes(), signal);
    const unsigned = prepare(payer, challenge.headers, body, request.url, url);
    let payment;
    try {
        payment = await wallet.sign(unsigned, signal);
        // Nothing is awaited between this check and the first send.
        signal?.throwIfAborted();
    }
    catch (error) {
        payment?.free();
        payer.abandon(unsigned);
        throw error;
    }
    unsigned.free();
    return buy({ send, wallet }, { ...request, url }, payment);
}
/** A payment that can be resent is freed when its response is collected. */
async function buy(buyer, request, payment) {
    const { isRepeatable } = payment;
    try {
        const response = await deliver(buyer.send, request, payment);
        const resend = async () => {
            // From here on, a refusal says nothing of what the first copy cost.
            callCore(() => payment.answerLost("the body broke off"));
            return buy(buyer, request, payment);
        };
        const receipt = payment.receipt(response.status, response.headers);
        noteSent(receipt, buyer.wallet.address, payment.headerValue, new Headers(request.init.headers));
        return withReceipt(response, receipt, isRepeatable ? resend : undefined);
    }
    finally {
        if (!isRepeatable)
            payment.free();
    }
}
function prepare(payer, headers, body, requestedUrl, answeringUrl) {
    const circumstances = {
        requestedOrigin: new URL(requestedUrl).origin,
        origin: new URL(answeringUrl).origin,
        nowSecs: Math.floor(Date.now() / 1000),
    };
    const entropy = crypto.getRandomValues(new Uint8Array(32));
    return callCore(() => payer.prepare(headers, body, circumstances, entropy));
}
function withReceipt(response, payment, resend) {
    return Object.assign(response, { payment, resend });
}
