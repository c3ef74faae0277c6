// The worker's side of `farthing:plugin/streaming`. The page holds each body, and the worker its head.
import { ask } from "./page.js";
/** The bindings call the method of this name when the guest drops a resource. */
const DISPOSE = Symbol.dispose ?? Symbol.for("dispose");
/** A component can declare a constructor, and what that makes must not reach the page unawaited. */
const opened = new WeakSet();
class Answer {
    #open;
    constructor(open) {
        this.#open = open;
    }
    status = () => this.#open.head.status;
    headers = () => this.#open.head.headers;
    receipt = () => this.#open.head.receipt;
    async read() {
        const piece = await ask("readAnswer", this.#open.id);
        if (piece.tag === "ok" && piece.val)
            return piece;
        // A metered answer's charge is known only now.
        const head = await ask("headOfAnswer", this.#open.id);
        if (head.tag === "ok")
            this.#open.head = head.val;
        return piece;
    }
    /** A drop cannot suspend the guest. It still asks, so that the page's reply has its place in the order. */
    [DISPOSE]() {
        if (opened.delete(this))
            ask("dropAnswer", this.#open.id);
    }
}
async function fetch(request, max) {
    const result = await ask("openAnswer", request, max);
    if (result.tag === "err")
        return result;
    const answer = new Answer(result.val);
    opened.add(answer);
    return { tag: "ok", val: answer };
}
export const streaming = { Answer, fetch };
