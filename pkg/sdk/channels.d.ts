import type { Agent, Announcement, Channel, ChannelExit, ChannelStatus, ExitChannelOptions, LoadChannelOptions, OpenChannelOptions, WatchAgentsOptions, WithdrawChannelOptions } from "./channel/types.js";
import type { WasmSource } from "./load.js";
/**
 * Opens a payment channel with a seller's node, or resumes the one that is stored for it.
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
/** The stored channels, newest first. */
export declare const listChannels: () => Promise<ChannelStatus[]>;
/**
 * Begins to leave a channel with only its id and the wallet that opened it, as a page must whose
 * storage is lost. Call `withdrawChannel` after `deadline`, unless the seller has settled.
 */
export declare const exitChannel: (id: string, options: ExitChannelOptions) => Promise<ChannelExit>;
/** Takes the rest of that channel's deposit back. */
export declare const withdrawChannel: (id: string, options: WithdrawChannelOptions) => Promise<ChannelExit>;
/** The agents that the node at `peer` has heard of, with what they sell. */
export declare const listAgents: (peer: string) => Promise<Agent[]>;
/** Hears that node's gossip, until `signal` aborts or the connection ends. Each message's author has signed it. */
export declare const watchAgents: (peer: string, listener: (announcement: Announcement) => void, options?: WatchAgentsOptions) => Promise<void>;
/** Closes the connections to sellers, which would keep Node running. Channels stay open, and a call dials again. */
export declare const disconnectChannels: () => Promise<void>;
/** Loads `p2p_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initChannels: (source?: WasmSource) => Promise<void>;
