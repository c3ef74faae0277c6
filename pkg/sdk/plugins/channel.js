// A guest's requests to `libp2p://PEER/…`, over a channel that the page has opened. A plugin can spend
// from a deposit, and never make one.
import { listChannels, loadChannel } from "../channels.js";
import { FarthingError } from "../error.js";
import { Denial } from "./permit.js";
import { inUnits, readPrice } from "./price.js";
import { readWhole } from "./request.js";
import { originOf } from "./selection.js";
const MAX_CHANNELS = 32;
/** The newest active channel with the URL's peer, preferring one that is known to pay its provider. */
async function plan(run, { url, init }) {
    const { tokens, wallet, channels, permit, signal } = run;
    const usable = (await listChannels()).flatMap((status) => {
        const token = tokens.find((it) => it.caip2 === status.network && it.address === status.token.toLowerCase());
        const isOwn = !wallet || wallet.address.toLowerCase() === status.sender.toLowerCase();
        const isWithPeer = status.peer.endsWith(`/p2p/${url.host}`);
        return token && isOwn && isWithPeer && status.state === "active" ? [{ status, token }] : [];
    });
    const provider = url.pathname.split("/")[2] ?? "";
    const found = usable.find(({ status }) => status.providers.includes(provider)) ?? usable[0];
    if (!found) {
        const message = `${permit.name} has no active channel with ${originOf(url)}`;
        throw new Denial("not_granted", `${message}; to open one, call openChannel in this page`);
    }
    const call = async (maxPerCall) => {
        const key = `${found.status.id} ${found.status.peer} ${maxPerCall}`;
        const channel = channels.get(key) ?? (await loadChannel(found.status.id, { maxPerCall }));
        if (channels.size >= MAX_CHANNELS)
            channels.clear();
        channels.set(key, channel);
        // Only the path and the query travel. The host keeps a path that begins with `//` a path.
        return channel.fetch(`http://channel.invalid${url.pathname}${url.search}`, { ...init, signal });
    };
    return { ...found, call };
}
/** Sends the call unpaid, for its answer or its price. A channel tells a price only by refusing it. */
async function ask(trip) {
    const zero = `0 ${trip.token.symbol}`;
    try {
        return await trip.call(zero);
    }
    catch (error) {
        // That ceiling admits a price of zero, which the channel then refuses to sign.
        if (error instanceof FarthingError && error.code === "invalid_amount")
            return readPrice(zero);
        const isPriced = error instanceof FarthingError && error.code === "over_limit";
        const price = isPriced && /^the call costs (\S+ \S+), over/.exec(error.message)?.[1];
        if (!price)
            throw error;
        return readPrice(price);
    }
}
export async function sendOver(run, request) {
    const asked = await ask(await plan(run, request));
    if (asked instanceof Response)
        return readWhole(asked, run.signal);
    throw new FarthingError("payment_required", `the call costs ${asked.text}`);
}
export async function quoteOver(run, request) {
    const trip = await plan(run, request);
    const asked = await ask(trip);
    if (asked instanceof Response) {
        asked.body?.cancel().catch(() => { });
        return undefined;
    }
    const { token, network, payTo } = trip.status;
    const units = String(inUnits(asked, trip.token.decimals));
    return { price: asked.text, units, token, network, payTo };
}
export async function fetchOver(run, request, max) {
    const { purse, signal } = run;
    const trip = await plan(run, request);
    const asked = await ask(trip);
    if (asked instanceof Response)
        return readWhole(asked, signal);
    const [id, { url, init }, { network, payTo }] = [crypto.randomUUID(), request, trip.status];
    const resource = `${init.method.slice(0, 16)} ${originOf(url)}${url.pathname.slice(0, 200)}`;
    const terms = { rail: "channel", price: asked.text, network, payTo };
    const proposal = { paymentId: id, atSecs: Math.floor(Date.now() / 1000), resource, ...terms };
    await purse.admit(proposal, trip.token.name, max, signal);
    // What was counted is the ceiling, so a seller gains nothing by raising its price now.
    // It keeps counting whatever happens. The channel tries again after a new price, so even a
    // refusal or a free answer may follow a voucher that the seller could claim.
    const response = await trip.call(asked.text).catch(async (error) => {
        if (!(error instanceof FarthingError))
            throw error;
        await purse.note(id, { moneyMoved: error.moneyMoved, paymentId: error.paymentId ?? id });
        throw error;
    });
    const { moneyMoved = "no", paymentId = id } = response.payment ?? {};
    await purse.note(id, { moneyMoved, paymentId });
    return readWhole(response, signal);
}
