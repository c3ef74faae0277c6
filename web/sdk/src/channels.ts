// Payment channels. Their code, libp2p included, is loaded when one of these is first called.

import { Spending } from "./budget.js";
import type {
  Agent,
  Announcement,
  Channel,
  ChannelExit,
  ChannelStatus,
  ExitChannelOptions,
  LoadChannelOptions,
  OpenChannelOptions,
  WatchAgentsOptions,
  WithdrawChannelOptions,
} from "./channel/types.js";
import type { WasmSource } from "./load.js";

const load = () => import("./channel/index.js");

/**
 * Opens a payment channel with a seller's node, or resumes the one that is stored for it.
 * The wallet signs the deposit. After that, calls need no prompt and no gas.
 *
 * ```ts
 * const channel = await openChannel({ peer, wallet: window.ethereum, deposit: "5 USDC", maxPerCall: "$0.01" });
 * const response = await channel.fetch("/provider/weather/forecast");
 * ```
 */
export const openChannel = async (options: OpenChannelOptions): Promise<Channel> =>
  (await load()).openChannel(options, Spending.open);

/** A stored channel, whatever its state. Its seller is not asked, so it can always be left. */
export const loadChannel = async (id: string, options: LoadChannelOptions = {}): Promise<Channel> =>
  (await load()).loadChannel(id, options, Spending.open);

/** The stored channels, newest first. */
export const listChannels = async (): Promise<ChannelStatus[]> => (await load()).listChannels();

/**
 * Begins to leave a channel with only its id and the wallet that opened it, as a page must whose
 * storage is lost. Call `withdrawChannel` after `deadline`, unless the seller has settled.
 */
export const exitChannel = async (id: string, options: ExitChannelOptions): Promise<ChannelExit> =>
  (await load()).leaveChannel(id, options, false);

/** Takes the rest of that channel's deposit back. */
export const withdrawChannel = async (
  id: string,
  options: WithdrawChannelOptions,
): Promise<ChannelExit> => (await load()).leaveChannel(id, options, true);

/** The agents that the node at `peer` has heard of, with what they sell. */
export const listAgents = async (peer: string): Promise<Agent[]> =>
  (await import("./channel/network.js")).listAgents(peer);

/** Hears that node's gossip, until `signal` aborts or the connection ends. Each message's author has signed it. */
export const watchAgents = async (
  peer: string,
  listener: (announcement: Announcement) => void,
  options: WatchAgentsOptions = {},
): Promise<void> => (await import("./channel/network.js")).watchAgents(peer, listener, options);

/** Closes the connections to sellers, which would keep Node running. Channels stay open, and a call dials again. */
export const disconnectChannels = async (): Promise<void> => (await load()).disconnect();

/** Loads `p2p_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initChannels = async (source?: WasmSource): Promise<void> => {
  await (await load()).storage(source);
};
