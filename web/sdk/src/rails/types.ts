// What `farthing/rails` takes and gives. Sums are text such as `0.001 USDC`.

import type { History } from "../budget.js";
import type { PayingFetchOptions } from "../options.js";
import type { PayingResponse, Rail } from "../receipt.js";
import type { Rpc } from "../rpc.js";
import type { Hex } from "../signer.js";
import type { Store } from "../store.js";

export type { Marks, Store } from "../store.js";

export type BuyerOptions = PayingFetchOptions & {
  /** A node, or an EIP-1193 provider. By default, a `signer` that is one. */
  rpc?: Rpc | undefined;
  /** The rails to use. By default all, but only a bond that this store has deposited. */
  rails?: readonly Rail[] | undefined;
  /** Allows a deposit of this much in a seller's channel, or a permit for its invoices. */
  deposit?: string | undefined;
  /** The only seller's address to pay. */
  payTo?: string | undefined;
  /** How many channels may hold money at once. By default, 4. */
  maxDeposits?: number | undefined;
  /** By default, IndexedDB. Node has `fileStore`. */
  store?: Store | undefined;
};

export interface Bond {
  readonly state: "none" | "active" | "withdrawing" | "slashed";
  /** What pays intents. */
  readonly bond: string;
  /** What is lost by signing more than that. */
  readonly stake: string;
  /** The bond, less the intents that could still settle. */
  readonly available: string;
  /** When it can be withdrawn (RFC 3339), once that is requested. */
  readonly withdrawableAt: string | null;
}

export interface Allowance {
  readonly facilitator: Hex;
  /** What is left of it, or `null` if it is as good as unlimited. */
  readonly allowance: string | null;
}

export interface BatchChannel {
  readonly id: Hex;
  /** The CAIP-2 id. */
  readonly network: string;
  readonly payTo: Hex;
  /** A route of the seller's. */
  readonly url: string;
  /** What its calls have cost. */
  readonly charged: string;
  /** The most that the seller could claim. */
  readonly signed: string;
  /** What would come back. */
  readonly unspent: string;
  /** When leaving alone can be completed (RFC 3339), once it has begun. */
  readonly exitAt: string | null;
}

/** A wallet that pays. Its bond, allowances and channels are those on the chain of its `rpc`. */
export interface Buyer {
  readonly address: Hex;
  /** The sum signed for so far. It counts against `maxTotal`. */
  readonly committed: string;
  fetch(input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
  /**
   * Takes off `committed` what the chain shows that calls on `upto` have not used. A call that would
   * pass `maxTotal` does this by itself.
   */
  updateBudget(): Promise<void>;
  /** What its `budget` has counted, here and in any other tab or process. */
  history(): Promise<History>;
  readonly bond: {
    show(): Promise<Bond>;
    /** A tenth of it becomes stake. */
    deposit(sum: string): Promise<Bond>;
    /** Asks for it all back, and when called again after the delay, gets it. */
    withdraw(): Promise<Bond>;
    cancel(): Promise<Bond>;
  };
  readonly allowance: {
    show(facilitator: string): Promise<Allowance>;
    set(facilitator: string, sum: string): Promise<Allowance>;
  };
  readonly batch: {
    list(): Promise<BatchChannel[]>;
    /** Has the seller give back what is not spent. It costs no gas. */
    refund(id: string): Promise<BatchChannel>;
    /** Begins to leave without the seller, and when called again after the delay, completes that. */
    exit(id: string): Promise<BatchChannel>;
  };
}
