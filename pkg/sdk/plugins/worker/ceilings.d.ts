export declare function count(module: Uint8Array): {
    memories: number;
    tables: number;
};
/** `share` is how many memories divide `memoryMb` among them. */
export declare function withCeilings(module: Uint8Array, memoryMb: number, share: number): Blob;
