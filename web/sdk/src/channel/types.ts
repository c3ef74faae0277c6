// What a channel is, and the options that open one.

import type { ViemAccount } from "../adapter.js";
import type { SpendingOptions } from "../budget.js";
import type { Network } from "../options.js";
import type { Receipt } from "../receipt.js";
import type { Rpc, RpcProvider } from "../rpc.js";
import type { Hex } from "../signer.js";

export interface LoadChannelOptions extends SpendingOptions {
  /** An EIP-1193 wallet such as `window.ethereum`, or a viem account. It signs deposits and exits, and nothing else. */
  wallet?: RpcProvider | ViemAccount | undefined;
  /** A private key in place of a wallet: 64 hex digits, with or without `0x`. */
  key?: string | undefined;
  /** A node of the chain: its URL, or an EIP-1193 provider. By default, the wallet. */
  rpc?: Rpc | undefined;
  /** The most that one call may cost, such as `"0.01 USDC"`. */
  maxPerCall?: string | undefined;
  /**
   * The most that unanswered calls may add up to, with the locks of routed calls that their payees
   * could still collect. By default, a tenth of the deposit.
   */
  maxPending?: string | undefined;
  /** The longest silence to wait through. By default, 120. */
  timeoutSecs?: number | undefined;
}

export interface OpenChannelOptions extends LoadChannelOptions {
  /** The seller's WebSocket multiaddr, ending in `/p2p/` and its id. */
  peer: string;
  /** What to deposit if there is no channel yet, such as `"5 USDC"`. */
  deposit: string;
  maxPerCall: string;
  /** Take an offer that pays for this provider. By default, the first that fits. */
  provider?: string | undefined;
  /** Take only an offer with this receiver. */
  payTo?: string | undefined;
  /** The longest challenge period to accept, which is how long leaving alone takes. By default, a week. */
  maxChallengeSecs?: number | undefined;
  /** The network. By default, whichever known one the node is on. */
  network?: Network | undefined;
}

export type ExitChannelOptions = Pick<LoadChannelOptions, "wallet" | "key" | "rpc">;

export interface WithdrawChannelOptions extends ExitChannelOptions {
  /** Where to send the wallet's own share, if the wallet cannot receive it. */
  to?: string | undefined;
}

/** What the chain shows of a channel that is being left. Sums count the token's smallest unit. */
export interface ChannelExit {
  readonly id: Hex;
  readonly state: "active" | "closing" | "settled";
  readonly deposit: string;
  /** What the seller has claimed so far. */
  readonly spent: string;
  /** A refund whose transfer failed. `to` sends it elsewhere. */
  readonly refundDue: string;
  /** When the challenge period ends, in Unix seconds, once it has begun. */
  readonly deadline: number | null;
}

export type ChannelState = "proposed" | "open" | "active" | "closing" | "disputed" | "settled";

export interface Sum {
  /** For people, such as `0.001 USDC`. */
  readonly price: string;
  /** The same, as a decimal count of the token's smallest unit. */
  readonly amount: string;
}

export interface ChannelStatus {
  readonly id: Hex;
  readonly state: ChannelState;
  readonly peer: string;
  /** The providers that the seller said it pays for. */
  readonly providers: readonly string[];
  /** The CAIP-2 id, such as `eip155:8453`. */
  readonly network: string;
  readonly token: Hex;
  readonly sender: Hex;
  readonly payTo: Hex;
  readonly deposit: Sum;
  /** What is known to be charged. Once settled, what the seller got. */
  readonly spent: Sum;
  /** The calls whose outcome is not known yet. */
  readonly pending: Sum;
  /** What hash locks hold until they are paid or expire. `refresh` frees those that have. */
  readonly locked: Sum;
  /** The most that the seller could claim, beside those. */
  readonly signed: Sum;
  readonly available: Sum;
  /** A refund whose transfer failed, as to a blacklisted wallet. `withdraw(to)` sends it elsewhere. */
  readonly refundDue: Sum;
  readonly challengeSecs: number;
  /** When the challenge period ends, in Unix seconds, once it has begun. */
  readonly deadline: number | null;
}

export interface ChannelReceipt extends Receipt {
  /** The part of `amount` that went to the hops of a route. */
  readonly fee: string;
}

export interface ChannelResponse extends Response {
  /** What the call cost, or `undefined` if it was free. */
  readonly payment: ChannelReceipt | undefined;
}

export interface ChannelRequestInit extends RequestInit {
  /** Another seller's WebSocket multiaddr. It is paid by a route, within `maxPerCall` with the fees. */
  to?: string | undefined;
}

export interface NegotiateOptions {
  /** The most to agree to for one call, such as `"0.001 USDC"`. */
  max: string;
  /** The first price to name. By default, half of `max`. */
  offer?: string | undefined;
  /** By default, `GET`. */
  method?: string | undefined;
  /** Another seller's WebSocket multiaddr, as for `fetch`. */
  to?: string | undefined;
}

/** The price of one call, and the service that its seller has promised. */
export interface Agreement extends Sum {
  readonly id: Hex;
  /** In Unix seconds. */
  readonly expiresAt: number;
  /** Shares are in millionths. Each slow call takes the penalty off a later one. */
  readonly service: {
    readonly maxLatencyMs: number;
    readonly availabilityPpm: number;
    readonly penaltyPpm: number;
  } | null;
}

/** A provider, in its node's words. */
export interface Provider {
  readonly name: string;
  /** The price of its cheapest route, in the token's smallest unit. */
  readonly amount: string;
  readonly description: string;
  /** The CAIP-2 id. */
  readonly network: string;
  readonly token: Hex;
}

/** A node of the agent network. */
export interface Agent {
  readonly peer: string;
  /** The wallet that vouches for it. */
  readonly wallet: Hex;
  readonly addresses: readonly string[];
  readonly providers: readonly Provider[];
}

/** Where an agent is, or what it sells. */
export type Announcement = Omit<Agent, "providers"> | Pick<Agent, "peer" | "providers">;

export interface WatchAgentsOptions {
  signal?: AbortSignal | undefined;
}

/** The hash-chained record of every voucher, for `farthing receipt verify-chain`. */
export interface ReceiptChain {
  readonly version: number;
  readonly channel: Readonly<Record<string, string | number>>;
  readonly receipts: readonly Readonly<Record<string, string | number>>[];
}

export interface Channel {
  readonly id: Hex;
  /** Calls a path such as `/provider/weather/forecast`, and pays for it. Calls may overlap. */
  fetch(input: string | URL | Request, init?: ChannelRequestInit): Promise<ChannelResponse>;
  /** Pays the seller for no call. */
  pay(amount: string): Promise<ChannelReceipt>;
  /** Pays another peer by a route, and at most `maxFee` to its hops. */
  payTo(peer: string, amount: string, maxFee: string): Promise<Omit<ChannelReceipt, "payTo">>;
  /** Agrees on a price for a path. It holds for this object's later calls, until it expires. */
  negotiate(path: string, options: NegotiateOptions): Promise<Agreement>;
  /** The books, as they are stored. */
  status(): Promise<ChannelStatus>;
  /** The same, after reading the chain and asking the seller about unanswered calls. */
  refresh(): Promise<ChannelStatus>;
  receipts(): Promise<ReceiptChain>;
  topUp(amount: string): Promise<ChannelStatus>;
  /** Has the seller settle, which returns the rest of the deposit. It needs no wallet and no gas. */
  close(): Promise<ChannelStatus>;
  /** Begins to leave without the seller. Call `withdraw` after `deadline`, unless it has settled. */
  exit(): Promise<ChannelStatus>;
  /** Takes the rest of the deposit back. With `to`, it goes there. */
  withdraw(to?: string): Promise<ChannelStatus>;
}
