// A stored channel, for a caller that checks and counts each price itself. It is no part of the public API.
import { abortable } from "../abort.js";
import { awaitCore } from "../error.js";
import { encode, respond, stoppable } from "./fetch.js";
import { storage } from "./index.js";
/** The host keeps a path that begins with `//` a path. */
const requestOf = async ({ url, init, signal }) => (await encode(`http://channel.invalid${url.pathname}${url.search}`, init, signal)).request;
export async function loadHandle(status) {
    const { id, peer, token, network } = status;
    const core = await awaitCore((await storage()).load(id, {}));
    const responseTo = ({ signal }, answer) => respond(answer, answer.payment && { ...answer.payment, rail: "channel", token, network }, signal);
    return {
        peer,
        async ask(call) {
            const request = await requestOf(call);
            const asked = await stoppable(call.signal, (stop) => core.ask(...request, stop));
            return typeof asked === "string" ? asked : responseTo(call, asked);
        },
        async buy(call, price) {
            const request = await requestOf(call);
            const answer = await stoppable(call.signal, (stop) => core.buy(...request, price, stop));
            return responseTo(call, answer);
        },
        async negotiate(call, { max, offer }) {
            const [method, path] = await requestOf(call);
            return abortable(call.signal, () => awaitCore(core.negotiate(method, path, max, offer)));
        },
    };
}
