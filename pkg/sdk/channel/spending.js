// A channel's calls under a stored budget. A call's price is known only once it is paid, so `maxPerCall` is
// counted until then.
import { FarthingError } from "../error.js";
import { invalidOption } from "../shape.js";
export async function withinBudget(fetch, status, options, openSpending) {
    const { budget, approve, maxPerCall: price } = options;
    if (!budget && !approve)
        return fetch;
    if (price === undefined)
        throw invalidOption("budget and approve need maxPerCall");
    const spending = await openSpending({ budget, approve, maxPerCall: price }, status.sender);
    return async (input, init) => {
        const given = input instanceof Request ? input : { url: input, method: "GET", signal: null };
        const peer = String(init?.to ?? status.peer)
            .split("/")
            .at(-1);
        const resource = `${(init?.method ?? given.method).slice(0, 16)} libp2p://${peer}${new URL(given.url, "http://a").pathname}`;
        const [id, atSecs] = [crypto.randomUUID(), Math.floor(Date.now() / 1000)];
        const { network, payTo } = status;
        await spending.admit({ paymentId: id, atSecs, resource, rail: "channel", price, network, payTo }, init?.signal ?? given.signal);
        const response = await fetch(input, init).catch(async (error) => {
            const isUnsigned = error instanceof FarthingError && error.moneyMoved === "no" && !error.paymentId;
            if (isUnsigned)
                await spending.release(id);
            throw error;
        });
        await (response.payment ? spending.lower(id, response.payment) : spending.release(id));
        return response;
    };
}
