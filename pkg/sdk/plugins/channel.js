// A guest's requests to `libp2p://PEER/…`, paid over a channel.
import { FarthingError } from "../error.js";
import { Incoming } from "./incoming.js";
import { priceOf } from "./price.js";
import { originOf } from "./selection.js";
import { planTrip } from "./trip.js";
function offerOf(trip, units) {
    const { token, network, payTo } = trip.status;
    return { price: priceOf(units, trip.token).text, units, token, network, payTo };
}
/** Sends the call unpaid, for its answer or its price. */
async function ask(trip) {
    const asked = await trip.channel.ask(trip.call);
    return asked instanceof Response ? new Incoming(asked, trip.call.signal) : offerOf(trip, asked);
}
/** Counts one payment, and then makes it. */
async function buy(run, trip, price, max) {
    const [{ purse, signal }, { call, channel, status, token }] = [run, trip];
    const [id, { url, init }, { network, payTo }] = [crypto.randomUUID(), call, status];
    const resource = `${init.method.slice(0, 16)} ${originOf(url)}${url.pathname.slice(0, 200)}`;
    const terms = { rail: "channel", price, network, payTo };
    const proposal = { paymentId: id, atSecs: Math.floor(Date.now() / 1000), resource, ...terms };
    await purse.admit(proposal, token.name, max, signal);
    // Once a voucher is sent it keeps counting, since the seller could claim it whatever it answers.
    const response = await channel.buy(call, price).catch(async (error) => {
        if (!(error instanceof FarthingError))
            throw error;
        const { moneyMoved, paymentId } = error;
        const isUnsigned = moneyMoved === "no" && !paymentId;
        await (isUnsigned
            ? purse.release(id)
            : purse.note(id, { moneyMoved, paymentId: paymentId ?? id }));
        throw error;
    });
    const note = () => {
        const { moneyMoved = "no", paymentId = id } = response.payment ?? {};
        return purse.note(id, { moneyMoved, paymentId });
    };
    await note();
    // A metered stream may turn out to cost nothing. Only the run's purchases learn that: the stored
    // history no longer knows the payment by `id`.
    return new Incoming(response, signal, response.payment?.metered && note);
}
const isRepriced = (error) => error instanceof FarthingError && error.code === "wrong_amount" && error.moneyMoved === "no";
export async function sendOver(run, request) {
    const asked = await ask(await planTrip(run, request));
    if (asked instanceof Incoming)
        return asked;
    throw new FarthingError("payment_required", `the call costs ${asked.price}`);
}
export async function quoteOver(run, request) {
    const asked = await ask(await planTrip(run, request));
    if (!(asked instanceof Incoming))
        return asked;
    asked.cancel();
    return undefined;
}
export async function fetchOver(run, request, max) {
    const trip = await planTrip(run, request);
    for (let mayRetry = true;; mayRetry = false) {
        const asked = await ask(trip);
        if (asked instanceof Incoming)
            return asked;
        try {
            return await buy(run, trip, asked.price, max);
        }
        catch (error) {
            if (!(mayRetry && isRepriced(error)))
                throw error;
        }
    }
}
export async function negotiateOver(run, request, bids) {
    const trip = await planTrip(run, request);
    const { amount, expiresAt } = await trip.channel.negotiate(trip.call, bids);
    // As a number, a seller's largest `u64` is rounded up to one that no longer fits.
    const expiresAtSecs = BigInt(Math.min(expiresAt, Number.MAX_SAFE_INTEGER));
    return { offer: offerOf(trip, amount), expiresAtSecs };
}
