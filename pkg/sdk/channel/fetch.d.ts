import type { Channel as Core } from "../wasm/p2p.js";
import type { ChannelReceipt, ChannelRequestInit, ChannelResponse } from "./types.js";
export type Paid = Omit<ChannelReceipt, "rail" | "token" | "network">;
/** Runs `work` with a promise that resolves if `signal` aborts meanwhile. */
export declare function stoppable<T>(signal: AbortSignal, work: (stop: Promise<unknown>) => Promise<T>): Promise<T>;
export declare function call(core: Core, receipt: (paid: Paid, asked: Headers) => ChannelReceipt, input: string | URL | Request, init?: ChannelRequestInit): Promise<ChannelResponse>;
