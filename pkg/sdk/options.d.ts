import { type AnySigner } from "./adapter.js";
import type { SpendingOptions } from "./budget.js";
import { type Shape } from "./shape.js";
/** A chain and an EIP-3009 token on it. `name` and `version` are the token's EIP-712 domain. */
export interface CustomNetwork {
    chainId: number;
    token: {
        address: string;
        symbol: string;
        decimals: number;
        name: string;
        version: string;
    };
}
/** A known network's name or CAIP-2 id, or a description of another. */
export type Network = "base" | "base-sepolia" | "arbitrum" | "ethereum" | (string & {}) | CustomNetwork;
/** Sends one request, and honours `init.redirect`. */
export type Send = (url: string, init: RequestInit) => Promise<Response>;
export type WalletOptions = {
    /** A private key: 64 hex digits, with or without `0x`. */
    key: string;
    signer?: undefined;
} | {
    /** A wallet that keeps its own key. */
    signer: AnySigner;
    key?: undefined;
};
export type PayingFetchOptions = WalletOptions & SpendingOptions & {
    /** The most that one call may cost, such as `"0.01 USDC"` or `"$0.01"`. */
    maxPerCall: string;
    /** The most that all calls of this payer may cost. It starts again with each payer; `budget` does not. */
    maxTotal?: string | undefined;
    /** Where to pay. By default, every known network. */
    networks?: readonly Network[] | undefined;
    /** Sends the requests, in place of the global `fetch`. */
    fetch?: Send | undefined;
};
export declare function checkOptions(options: PayingFetchOptions, more?: Record<string, Shape>): void;
