import { type NodeAccess } from "../rpc.js";
import type { MarketOptions } from "./types.js";
/** The node, once it is known to be on the market's chain. */
export declare function connect(options: MarketOptions): Promise<NodeAccess>;
