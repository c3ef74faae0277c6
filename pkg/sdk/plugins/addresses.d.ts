/** In IPv6's space, where IPv4 is at `::ffff:0:0/96`. */
export interface Range {
    readonly first: bigint;
    readonly hostBits: bigint;
}
export declare function readRange(text: string): Range;
/** The address that `url` names, if that is neither public nor `granted`. */
export declare function forbiddenAddress(url: URL, granted: readonly Range[]): string | undefined;
