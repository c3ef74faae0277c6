// The answers that one run has open, under the ids by which its worker knows them.
import { FarthingError } from "../error.js";
/** Each holds a connection, and perhaps a whole body. */
const MAX_OPEN_ANSWERS = 8;
export class OpenAnswers {
    #open = new Map();
    #ending;
    #lastId = 0;
    /** All are cancelled when `ending` aborts. */
    constructor(ending) {
        this.#ending = ending;
        ending.addEventListener("abort", () => {
            for (const id of this.#open.keys())
                this.drop(id);
        });
    }
    /** Calls `fetch` if there is room. A run's calls take turns, so the room is still there afterwards. */
    async open(fetch) {
        if (this.#open.size >= MAX_OPEN_ANSWERS) {
            const message = `a plugin has at most ${MAX_OPEN_ANSWERS} answers open; drop one first`;
            throw new FarthingError("invalid_request", message);
        }
        const [answer, id] = [await fetch(), ++this.#lastId];
        this.#open.set(id, answer);
        if (this.#ending.aborted)
            this.drop(id);
        return { id, head: answer.head };
    }
    get(id) {
        const answer = this.#open.get(id);
        if (!answer)
            throw new FarthingError("invalid_request", "the answer is not open");
        return answer;
    }
    drop(id) {
        this.#open.get(id)?.cancel();
        this.#open.delete(id);
    }
}
