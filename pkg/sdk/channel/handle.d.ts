import type { Agreement, ChannelResponse, ChannelStatus, NegotiateOptions } from "./types.js";
/** Of `url`, only the path and the query travel. */
export interface Call {
    url: URL;
    init: RequestInit;
    signal: AbortSignal;
}
export type Bids = Pick<NegotiateOptions, "max" | "offer">;
export interface ChannelHandle {
    /** The address that it dials. */
    readonly peer: string;
    /** Sends a call unpaid, for its answer or else its price in the token's smallest unit. */
    ask(call: Call): Promise<ChannelResponse | string>;
    /** Makes a call with one payment of `price`, such as `0.001 USDC`, and never tries another. */
    buy(call: Call, price: string): Promise<ChannelResponse>;
    /** Agrees on a price, which holds for this handle's later calls. */
    negotiate(call: Call, bids: Bids): Promise<Agreement>;
}
export declare function loadHandle(status: ChannelStatus): Promise<ChannelHandle>;
