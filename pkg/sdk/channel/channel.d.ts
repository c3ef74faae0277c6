import type { Channel as Core } from "../wasm/p2p.js";
import type { ChainAccess } from "./access.js";
import { type OpenSpending } from "./spending.js";
import type { Channel, LoadChannelOptions } from "./types.js";
export declare function wrap(core: Core, access: ChainAccess, options: LoadChannelOptions, openSpending: OpenSpending): Promise<Channel>;
