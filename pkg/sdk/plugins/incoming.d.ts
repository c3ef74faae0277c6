import type { Receipt } from "../receipt.js";
import type { GuestResponse, Head } from "./messages.js";
type Source = Response & {
    payment?: Receipt | undefined;
};
export declare class Incoming {
    #private;
    /** `onEnd` runs once the body has ended or broken off, before the guest is told. */
    constructor(response: Source, signal: AbortSignal, onEnd?: () => Promise<void>);
    /** It shows a metered stream's charge once the SDK has learned that. */
    get head(): Head;
    /** The next piece of the body, which is never empty, or `undefined` at its end. */
    read(): Promise<Uint8Array | undefined>;
    /** All of an answer that nothing has been read of. */
    whole(): Promise<GuestResponse>;
    /** Hangs up. It does not wait, since a metered body goes on to ask its gateway for the charge. */
    cancel(): void;
}
export {};
