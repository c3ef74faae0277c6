import type { Network } from "../options.js";
/** Stands in for a wallet where nothing is signed. */
export declare const NOBODY = "0x0000000000000000000000000000000000000001";
export interface PaidToken {
    /** Such as `base/USDC`. */
    readonly name: string;
    readonly network: Network;
    readonly caip2: string;
    /** In lower case. */
    readonly address: string;
    readonly symbol: string;
    readonly decimals: number;
}
export declare function readNetworks(networks?: readonly Network[]): PaidToken[];
