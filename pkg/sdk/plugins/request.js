// A guest's request, checked.
import { FarthingError } from "../error.js";
import { LIBP2P } from "./selection.js";
export const MAX_BODY_BYTES = 8 << 20;
const MAX_HEAD_BYTES = 64 * 1024;
const MAX_HEADERS = 100;
/** How a request is framed is the host's to say. */
const HOSTS_OWN = /^(host|connection|content-length|expect|keep-alive|te|trailer|transfer-encoding|upgrade)$/i;
/** With it, the SDK gives a failure as an answer, which would pass for a free call. */
const MODEL_CLIENT_MARK = "x-stainless-lang";
const invalid = (why) => new FarthingError("invalid_request", why);
export function checkRequest({ method, url, headers, body }) {
    if (!(body instanceof Uint8Array))
        throw invalid("the request's body is not a list of bytes");
    const headBytes = () => new Blob([method, url, ...headers.flat()]).size;
    if (headers.length > MAX_HEADERS ||
        body.length > MAX_BODY_BYTES ||
        headBytes() > MAX_HEAD_BYTES) {
        throw new FarthingError("request_too_large", `a plugin's request has at most ${MAX_HEADERS} headers, a head of ${MAX_HEAD_BYTES} bytes and a body of ${MAX_BODY_BYTES}`);
    }
    if (!URL.canParse(url))
        throw invalid("the request's URL cannot be read");
    const target = new URL(url);
    if (!["http:", "https:", LIBP2P].includes(target.protocol)) {
        throw invalid("a URL starts with http://, https:// or libp2p://");
    }
    if (target.username || target.password) {
        throw invalid("a URL holds no credentials; send them in a header");
    }
    try {
        const init = {
            method: method.toUpperCase(),
            headers: new Headers(headers.filter(([name]) => !HOSTS_OWN.test(name))),
            body: body.length > 0 ? body : null,
        };
        init.headers.delete(MODEL_CLIENT_MARK);
        // The browser refuses CONNECT, TRACE and a GET with a body here, before anything is sent.
        new Request("http://request.invalid", init);
        return { url: target, init };
    }
    catch (cause) {
        throw invalid(`the request is not allowed: ${cause.message}`);
    }
}
