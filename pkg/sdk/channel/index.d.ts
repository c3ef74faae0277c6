import { Channels } from "../wasm/p2p.js";
import type { Channel, ChannelStatus, LoadChannelOptions, OpenChannelOptions } from "./types.js";
declare const loadModule: (source?: import("../load.js").WasmSource) => Promise<void>;
export declare function storage(source?: Parameters<typeof loadModule>[0]): Promise<Channels>;
export declare function openChannel(options: OpenChannelOptions): Promise<Channel>;
export declare function loadChannel(id: string, options: LoadChannelOptions): Promise<Channel>;
export declare function listChannels(): Promise<ChannelStatus[]>;
export {};
