export interface Price {
    readonly text: string;
    readonly symbol: string;
    /** As a count of 10^-36 tokens. */
    readonly scaled: bigint;
}
export declare function readPrice(text: string): Price;
/** The price of so many of a token's smallest unit. */
export declare function priceOf(units: string, token: {
    symbol: string;
    decimals: number;
}): Price;
export declare function writePrice(scaled: bigint, symbol: string): string;
/** A price in another token passes every ceiling. */
export declare const fits: (price: Price, ceiling: Price, before?: bigint) => boolean;
