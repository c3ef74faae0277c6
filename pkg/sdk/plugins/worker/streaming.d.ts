import type { GuestRequest, OpenAnswer, Result } from "../messages.js";
/** The bindings call the method of this name when the guest drops a resource. */
declare const DISPOSE: symbol;
declare class Answer {
    #private;
    /** A drop cannot suspend the guest. It still asks, so that the page's reply has its place in the order. */
    [DISPOSE]: () => void;
    constructor(open: OpenAnswer);
    status: () => number;
    headers: () => [string, string][];
    receipt: () => import("../messages.js").GuestReceipt | undefined;
    read(): Promise<Result<Uint8Array | undefined>>;
}
declare function fetch(request: GuestRequest, max: string | undefined): Promise<Result<Answer>>;
export declare const streaming: {
    Answer: typeof Answer;
    fetch: typeof fetch;
};
export {};
