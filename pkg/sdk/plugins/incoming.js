// An answer on its way to a guest, whole or piece by piece, over HTTP or from a peer.
import { abortable } from "../abort.js";
import { FarthingError } from "../error.js";
import { readAtMost } from "../read.js";
import { MAX_BODY_BYTES } from "./request.js";
/** A stream's own headers say only that its charge is pending. */
function withCharge(headers, metered) {
    if (!metered?.amount)
        return headers;
    const learned = new Map([["x-payment-amount", metered.amount]]);
    if (metered.usage)
        learned.set("x-payment-usage", JSON.stringify(metered.usage));
    return [...headers.filter(([name]) => !learned.has(name)), ...learned];
}
export class Incoming {
    #response;
    #signal;
    #onEnd;
    #reader;
    #isOver = false;
    #failure;
    /** `onEnd` runs once the body has ended or broken off, before the guest is told. */
    constructor(response, signal, onEnd) {
        this.#response = response;
        this.#signal = signal;
        this.#onEnd = onEnd;
    }
    /** It shows a metered stream's charge once the SDK has learned that. */
    get head() {
        const { status, payment } = this.#response;
        const headers = [...this.#response.headers];
        if (!payment)
            return { status, headers, receipt: undefined };
        const { paymentId, price, amount, token, network, payTo, moneyMoved, transaction } = payment;
        const offer = { price, units: amount, token, network, payTo };
        const receipt = { paymentId, offer, moneyMoved, transaction };
        return { status, headers: withCharge(headers, payment.metered), receipt };
    }
    /** The next piece of the body, which is never empty, or `undefined` at its end. */
    async read() {
        this.#reader ??= this.#response.body?.getReader();
        while (!this.#isOver) {
            const next = await abortable(this.#signal, () => this.#reader?.read()).catch((cause) => this.#fail(cause));
            if (next?.value?.length)
                return next.value;
            if (!next || next.done)
                await this.#end();
        }
        if (this.#failure)
            throw this.#failure;
        return undefined;
    }
    /** All of an answer that nothing has been read of. */
    async whole() {
        const body = await readAtMost(this.#response.body, MAX_BODY_BYTES + 1, this.#signal).catch((cause) => this.#fail(cause));
        if (body && body.length > MAX_BODY_BYTES) {
            this.#fail(new Error(`it is over the limit of ${MAX_BODY_BYTES} bytes`));
        }
        await this.#end();
        if (!body || this.#failure)
            throw this.#failure;
        return { ...this.head, body };
    }
    /** Hangs up. It does not wait, since a metered body goes on to ask its gateway for the charge. */
    cancel() {
        (this.#reader ?? this.#response.body)?.cancel().catch(() => { });
    }
    #fail(cause) {
        // A channel's own failure already says this.
        const isWorded = cause instanceof FarthingError && cause.code === "answer_lost";
        const message = isWorded ? cause.message : `the answer is incomplete: ${cause.message}`;
        this.#failure = new FarthingError("answer_lost", message, { ...this.#response.payment });
    }
    async #end() {
        this.#isOver = true;
        await this.#onEnd?.();
    }
}
