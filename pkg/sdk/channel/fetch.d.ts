import type { Channel as Core, Rest } from "../wasm/p2p.js";
import type { ChannelReceipt, ChannelRequestInit, ChannelResponse } from "./types.js";
export type Paid = Omit<ChannelReceipt, "rail" | "token" | "network">;
export interface Answer {
    status: number;
    headers: [string, string][];
    body?: Uint8Array<ArrayBuffer>;
    rest?: Rest;
    payment?: Paid;
    metered?: string;
}
export declare function encode(input: string | URL | Request, init: RequestInit, signal: AbortSignal | null): Promise<{
    asked: Headers;
    request: readonly [string, string, string[], Uint8Array<ArrayBufferLike>];
}>;
/** Runs `work` with a promise that resolves if `signal` aborts meanwhile. */
export declare function stoppable<T>(signal: AbortSignal, work: (stop: Promise<unknown>) => Promise<T>): Promise<T>;
export declare function call(core: Core, receipt: (paid: Paid, asked: Headers) => ChannelReceipt, input: string | URL | Request, init?: ChannelRequestInit): Promise<ChannelResponse>;
export declare function respond(answer: Answer, payment: ChannelReceipt | undefined, signal: AbortSignal | null): ChannelResponse;
