import { withoutCredentials } from "../rpc.js";
import type { LoadChannelOptions } from "./types.js";
type NodeAccess = ReturnType<typeof withoutCredentials> | ((request: string) => Promise<string>);
type Transaction = {
    chainId: string;
};
type WalletAccess = string | {
    address: unknown;
    send(transaction: Transaction): Promise<unknown>;
};
export interface ChainAccess {
    rpc(): NodeAccess;
    withWallet<T>(work: (wallet: WalletAccess) => Promise<T>): Promise<T>;
}
export declare function chainAccess({ wallet, key, rpc }: LoadChannelOptions): ChainAccess;
export {};
