// A guest's requests over HTTP, paid by x402.
import { callCore, FarthingError } from "../error.js";
import { paidCall } from "../paid-call.js";
import { readAtMost } from "../read.js";
import { signFor } from "../sign-for.js";
import { Payer, paymentHeaders, refusalBodyBytes } from "../wasm/core.js";
import { Incoming } from "./incoming.js";
import { NOBODY } from "./networks.js";
import { Denial } from "./permit.js";
import { readPrice } from "./price.js";
/** A page is not told where a redirect leads, so it can check none and follows none. */
const CONFINED = {
    redirect: "manual",
    credentials: "omit",
    referrer: "",
    referrerPolicy: "no-referrer",
    cache: "no-store",
};
const send = (url, init) => fetch(url, { ...init, ...CONFINED }).catch((cause) => {
    const message = `cannot reach ${new URL(url).origin}, or it does not allow this page by CORS`;
    throw new FarthingError("request_failed", message, { cause });
});
function refuseRedirect(response) {
    if (response.type !== "opaqueredirect")
        return response;
    const message = "the answer is a redirect, and a browser hides where it leads; ask the final URL";
    throw new FarthingError("redirect_refused", message);
}
function refuseOwnPayment({ init }) {
    if (!paymentHeaders().some((name) => init.headers.has(name)))
        return;
    const message = "the request already carries a payment; leave that header out";
    throw new FarthingError("invalid_option", message);
}
/** The purse holds the ceilings, so this payer's own is out of reach. */
const newPayer = ({ network, symbol }, address) => callCore(() => new Payer(address, `${10n ** 30n} ${symbol}`, undefined, [network]));
/** The cheapest offer in one token. */
function offerIn(token, { headers, body, requestedOrigin: origin }) {
    const payer = newPayer(token, NOBODY);
    try {
        const at = { requestedOrigin: origin, origin, nowSecs: Math.floor(Date.now() / 1000) };
        const draft = callCore(() => payer.prepare(headers, body, at, new Uint8Array(32)));
        const { price, network, payTo } = draft.describe("GET", origin, at.nowSecs);
        const { domain, message } = draft.typedData();
        draft.free();
        // `upto` signs a Permit2 transfer, and `exact` an authorization of the token's own.
        const signed = message.permitted ?? { token: domain.verifyingContract, amount: message.value };
        return { price, units: String(signed.amount), token: signed.token, network, payTo };
    }
    finally {
        payer.free();
    }
}
/** The cheapest offer in a granted token. If there is none, one in another gives the more useful error. */
function choose({ tokens, permit }, bill) {
    const failures = [];
    const offers = tokens.flatMap((token) => {
        try {
            const offer = offerIn(token, bill);
            const denial = permit.denial("tokens", token.name);
            if (!denial)
                return [{ token, offer, cost: readPrice(offer.price).scaled }];
            failures.unshift(denial);
        }
        catch (error) {
            failures.push(error);
        }
        return [];
    });
    const [cheapest] = offers.sort((one, other) => Number(one.cost - other.cost));
    if (!cheapest)
        throw failures[0];
    return cheapest;
}
async function sign(run, demand, max) {
    const { wallet, purse, permit, signal } = run;
    const { token } = choose(run, demand);
    if (!wallet) {
        throw new Denial("not_granted", `${permit.name} has no wallet; load it with key or signer`);
    }
    // The purchase needs this payer until it concludes, so it is freed when it is collected.
    const payer = newPayer(token, wallet.address);
    const spending = {
        isActive: true,
        admit: (proposal) => purse.admit(proposal, token.name, max, signal),
        release: (id) => purse.release(id),
        note: (payment) => purse.note(payment.id, payment.outcome()),
    };
    return signFor(payer, wallet, spending, demand);
}
export async function sendHttp({ signal }, { url, init }) {
    return new Incoming(refuseRedirect(await send(url.href, { ...init, signal })), signal);
}
export async function quoteHttp(run, request) {
    refuseOwnPayment(request);
    const [{ signal }, { url, init }] = [run, request];
    const response = refuseRedirect(await send(url.href, { ...init, signal }));
    const isBill = response.status === 402;
    const body = await readAtMost(response.body, isBill ? refusalBodyBytes() : 0, signal);
    if (!isBill)
        return undefined;
    return choose(run, { headers: response.headers, body, requestedOrigin: url.origin }).offer;
}
export async function fetchHttp(run, request, max) {
    refuseOwnPayment(request);
    const { signal, wallet } = run;
    const engine = {
        ...{ send, paymentHeaders, refusalBodyBytes },
        address: wallet?.address ?? NOBODY,
        sign: (demand) => sign(run, demand, max),
    };
    const response = await paidCall(engine, request.url, { ...request.init, signal });
    return new Incoming(refuseRedirect(response), signal);
}
