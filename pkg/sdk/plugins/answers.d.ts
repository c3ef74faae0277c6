import type { Incoming } from "./incoming.js";
import type { OpenAnswer } from "./messages.js";
export declare class OpenAnswers {
    #private;
    /** All are cancelled when `ending` aborts. */
    constructor(ending: AbortSignal);
    /** Calls `fetch` if there is room. A run's calls take turns, so the room is still there afterwards. */
    open(fetch: () => Promise<Incoming>): Promise<OpenAnswer>;
    get(id: number): Incoming;
    drop(id: number): void;
}
