// What `farthing/solana` takes and gives. Addresses and transactions are in base58.

import type { History, SpendingOptions } from "../budget.js";
import type { Send } from "../options.js";
import type { Receipt as EvmReceipt } from "../receipt.js";
import type { Rpc } from "../rpc.js";
import type { VerifiedReceipt as EvmVerifiedReceipt } from "../verify-receipt.js";

type InBase58<T, Names extends keyof T> = Omit<T, Names> & Readonly<Record<Names, string>>;

export type Cluster = "solana" | "solana-devnet" | "solana-testnet";

/** A token of either token program. `address` is its mint. */
export interface CustomNetwork {
  cluster: Cluster;
  token: { address: string; symbol: string; decimals: number };
}

/** A cluster's name or CAIP-2 id, for the dollars that are known there, or a description of another token. */
export type Network = Cluster | (string & {}) | CustomNetwork;

export interface StandardAccount {
  readonly address: string;
  readonly chains: readonly string[];
}

/** A wallet of the Wallet Standard, with the feature `solana:signTransaction`. */
export interface StandardWallet {
  readonly accounts: readonly StandardAccount[];
  readonly features: Readonly<Record<string, unknown>>;
}

export type WalletOptions =
  | {
      /** A key file's JSON or its 64 bytes, a wallet's export in base58, or a seed in hex. */
      key: string | Uint8Array | readonly number[];
      wallet?: undefined;
      account?: undefined;
    }
  | {
      /** It is asked to connect if it shows no account yet. */
      wallet: StandardWallet;
      /** The address that pays. By default, its first on Solana. */
      account?: string | undefined;
      key?: undefined;
    };

export type PayingFetchOptions = WalletOptions &
  SpendingOptions & {
    /** The most that one call may cost, such as `"0.01 USDC"` or `"$0.01"`. */
    maxPerCall: string;
    /** The most that all calls of this payer may cost. It starts again with each payer; `budget` does not. */
    maxTotal?: string | undefined;
    /** Where to pay. By default, `solana` and `solana-devnet`. */
    networks?: readonly Network[] | undefined;
    /** A node, for a seller who names no blockhash and for a token that is not known. */
    rpc?: Rpc | undefined;
    /** Sends the requests, in place of the global `fetch`. */
    fetch?: Send | undefined;
  };

export type Receipt = InBase58<EvmReceipt, "token" | "payTo">;

export type VerifiedReceipt = InBase58<
  EvmVerifiedReceipt,
  "payer" | "payTo" | "token" | "transaction"
>;

export interface PayingResponse extends Response {
  /** What the call cost, or `undefined` if it was free. */
  readonly payment: Receipt | undefined;
  /** Gets this answer again with the same payment. It is `undefined` unless the seller stores answers. */
  readonly resend: (() => Promise<PayingResponse>) | undefined;
}

export interface PayingFetch {
  (input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
  /** The wallet that pays. */
  readonly address: string;
  /** The sum signed for so far, such as `0.003 USDC`. It counts against `maxTotal`. */
  readonly committed: string;
  /** What its `budget` has counted, here and in any other tab or process. */
  history(): Promise<History>;
}
