// The page's side of a guest's calls. No request leaves before its URL is checked here.
import { sleep } from "../abort.js";
import { FarthingError } from "../error.js";
import { OpenAnswers } from "./answers.js";
import { fetchOver, negotiateOver, quoteOver, sendOver } from "./channel.js";
import { fetchHttp, quoteHttp, sendHttp } from "./http.js";
import { readPrice } from "./price.js";
import { checkRequest } from "./request.js";
import { LIBP2P } from "./selection.js";
/** A longer timer fires at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;
const HTTP = { send: sendHttp, quote: quoteHttp, fetch: fetchHttp };
const CHANNEL = { send: sendOver, quote: quoteOver, fetch: fetchOver };
const optionalPrice = (text) => text === undefined ? undefined : readPrice(text);
export function servicesFor(run) {
    const answers = new OpenAnswers(run.signal);
    const route = (given) => {
        const request = checkRequest(given);
        run.permit.checkUrl(request.url);
        return { request, transport: request.url.protocol === LIBP2P ? CHANNEL : HTTP };
    };
    const buy = (given, max) => {
        const ceiling = optionalPrice(max);
        const { request, transport } = route(given);
        return transport.fetch(run, request, ceiling);
    };
    return {
        ...run.store,
        async send(given) {
            const { request, transport } = route(given);
            return (await transport.send(run, request)).whole();
        },
        async quote(given) {
            const { request, transport } = route(given);
            return transport.quote(run, request);
        },
        fetch: async (given, max) => (await buy(given, max)).whole(),
        openAnswer: (given, max) => answers.open(() => buy(given, max)),
        readAnswer: async (id) => answers.get(id).read(),
        headOfAnswer: async (id) => answers.get(id).head,
        dropAnswer: async (id) => answers.drop(id),
        async negotiate(method, url, max, opening) {
            const request = checkRequest({ method, url, headers: [], body: new Uint8Array() });
            const bids = { max: readPrice(max).text, offer: optionalPrice(opening)?.text };
            if (request.url.protocol !== LIBP2P) {
                const message = "only a peer negotiates, so the URL starts with libp2p://";
                throw new FarthingError("invalid_request", message);
            }
            run.permit.checkUrl(request.url);
            return negotiateOver(run, request, bids);
        },
        sleep: (delayMs) => sleep(run.signal, Math.min(delayMs, MAX_DELAY_MS)),
    };
}
