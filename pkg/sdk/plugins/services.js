// The page's side of a guest's calls. No request leaves before its URL is checked here.
import { sleep } from "../abort.js";
import { fetchOver, quoteOver, sendOver } from "./channel.js";
import { fetchHttp, quoteHttp, sendHttp } from "./http.js";
import { readPrice } from "./price.js";
import { checkRequest } from "./request.js";
import { LIBP2P } from "./selection.js";
/** A longer timer fires at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;
const HTTP = { send: sendHttp, quote: quoteHttp, fetch: fetchHttp };
const CHANNEL = { send: sendOver, quote: quoteOver, fetch: fetchOver };
export function servicesFor(run) {
    const route = (given) => {
        const request = checkRequest(given);
        run.permit.checkUrl(request.url);
        return { request, transport: request.url.protocol === LIBP2P ? CHANNEL : HTTP };
    };
    return {
        ...run.store,
        async send(given) {
            const { request, transport } = route(given);
            return transport.send(run, request);
        },
        async quote(given) {
            const { request, transport } = route(given);
            return transport.quote(run, request);
        },
        async fetch(given, max) {
            const ceiling = max === undefined ? undefined : readPrice(max);
            const { request, transport } = route(given);
            return transport.fetch(run, request, ceiling);
        },
        sleep: (delayMs) => sleep(run.signal, Math.min(delayMs, MAX_DELAY_MS)),
    };
}
