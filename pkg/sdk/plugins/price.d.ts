export interface Price {
    readonly text: string;
    readonly symbol: string;
    /** As a count of 10^-36 tokens. */
    readonly scaled: bigint;
}
/** The price in the smallest unit of a token with these decimals. */
export declare const inUnits: ({ scaled }: Price, decimals: number) => bigint;
export declare function readPrice(text: string): Price;
export declare function writePrice(scaled: bigint, symbol: string): string;
/** A price in another token passes every ceiling. */
export declare const fits: (price: Price, ceiling: Price, before?: bigint) => boolean;
