import type { Services } from "./messages.js";
import type { AgentOptions } from "./types.js";
export type PluginStore = Pick<Services, "get" | "set" | "getOrSet" | "remove" | "keys">;
export declare function openStore(options: AgentOptions, maxBytes: number): PluginStore;
