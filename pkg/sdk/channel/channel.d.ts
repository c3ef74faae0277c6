import type { Channel as Core } from "../wasm/p2p.js";
import type { ChainAccess } from "./access.js";
import type { Channel } from "./types.js";
export declare function wrap(core: Core, access: ChainAccess): Promise<Channel>;
