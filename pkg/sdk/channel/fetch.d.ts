import type { Receipt } from "../receipt.js";
import type { Channel as Core } from "../wasm/p2p.js";
import type { ChannelResponse } from "./types.js";
export type Paid = Omit<Receipt, "rail" | "token" | "network" | "payTo">;
export declare function call(core: Core, receipt: (paid: Paid, asked: Headers) => Receipt, input: string | URL | Request, init?: RequestInit): Promise<ChannelResponse>;
