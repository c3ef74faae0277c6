export declare const LISTS: readonly ["origins", "payees", "tokens"];
export type List = (typeof LISTS)[number];
export type Selections = Record<List, readonly string[]>;
export declare const LIBP2P = "libp2p:";
export declare const originOf: (url: URL) => string;
/** A list that is left out selects nothing. */
export declare function readSelections(given: Partial<Record<List, readonly string[] | undefined>>): Selections;
export declare const has: (selection: readonly string[], item: string) => boolean;
