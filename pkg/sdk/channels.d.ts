import type { Agent, Announcement, Channel, ChannelStatus, LoadChannelOptions, OpenChannelOptions, WatchAgentsOptions } from "./channel/types.js";
import type { WasmSource } from "./load.js";
/**
 * Opens a payment channel with a seller's node, or resumes the one that this origin has with it.
 * The wallet signs the deposit. After that, calls need no prompt and no gas.
 *
 * ```ts
 * const channel = await openChannel({ peer, wallet: window.ethereum, deposit: "5 USDC", maxPerCall: "$0.01" });
 * const response = await channel.fetch("/provider/weather/forecast");
 * ```
 */
export declare const openChannel: (options: OpenChannelOptions) => Promise<Channel>;
/** A stored channel, whatever its state. Its seller is not asked, so it can always be left. */
export declare const loadChannel: (id: string, options?: LoadChannelOptions) => Promise<Channel>;
/** The channels that this origin has stored, newest first. */
export declare const listChannels: () => Promise<ChannelStatus[]>;
/** The agents that the node at `peer` has heard of, with what they sell. */
export declare const listAgents: (peer: string) => Promise<Agent[]>;
/** Hears that node's gossip, until `signal` aborts or the connection ends. Each message's author has signed it. */
export declare const watchAgents: (peer: string, listener: (announcement: Announcement) => void, options?: WatchAgentsOptions) => Promise<void>;
/** Loads `p2p_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initChannels: (source?: WasmSource) => Promise<void>;
