/** Reads up to `maxBytes` and cancels the rest. */
export declare function readAtMost(body: ReadableStream<Uint8Array> | null, maxBytes: number, signal: AbortSignal | null): Promise<Uint8Array<ArrayBuffer>>;
/** The body as JSON, or `undefined` if it is none or is over `maxBytes`. */
export declare function readJson(response: Response, maxBytes: number, signal: AbortSignal | null): Promise<unknown>;
