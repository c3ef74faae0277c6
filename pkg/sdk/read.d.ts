/** Reads up to `maxBytes` and cancels the rest. */
export declare function readAtMost(body: ReadableStream<Uint8Array> | null, maxBytes: number, signal: AbortSignal | null): Promise<Uint8Array<ArrayBuffer>>;
