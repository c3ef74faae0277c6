import { Channels } from "../wasm/p2p.js";
import type { OpenSpending } from "./spending.js";
import type { Channel, ChannelExit, ChannelStatus, LoadChannelOptions, OpenChannelOptions, WithdrawChannelOptions } from "./types.js";
declare const loadModule: (source?: import("../load.js").WasmSource) => Promise<void>;
export { disconnect } from "./sockets.js";
export declare function storage(source?: Parameters<typeof loadModule>[0]): Promise<Channels>;
export declare function openChannel(options: OpenChannelOptions, openSpending: OpenSpending): Promise<Channel>;
export declare function loadChannel(id: string, options: LoadChannelOptions, openSpending: OpenSpending): Promise<Channel>;
export declare function listChannels(): Promise<ChannelStatus[]>;
/** It opens no storage, which may be what has failed. */
export declare function leaveChannel(id: string, options: WithdrawChannelOptions, withdraws: boolean): Promise<ChannelExit>;
