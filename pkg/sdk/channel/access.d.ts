import { type NodeAccess } from "../rpc.js";
import type { LoadChannelOptions } from "./types.js";
type Transaction = {
    chainId: string;
};
type WalletAccess = string | {
    address: unknown;
    send(transaction: Transaction): Promise<unknown>;
} | {
    address: unknown;
    sign(transaction: string): Promise<string>;
};
export interface ChainAccess {
    rpc(): NodeAccess;
    withWallet<T>(work: (wallet: WalletAccess) => Promise<T>): Promise<T>;
}
export declare function chainAccess({ wallet, key, rpc: node }: LoadChannelOptions): ChainAccess;
export {};
