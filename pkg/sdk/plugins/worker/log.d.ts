import type { LogLevel } from "../types.js";
export declare const MAX_LINE_CHARS = 4096;
/** It counts in the worker, so that a flood never reaches the page's queue. */
export declare class Log {
    #private;
    constructor(maxBytes: number);
    write(level: LogLevel, line: string): void;
    /** Takes standard output or error. */
    print(bytes: Uint8Array): void;
    endLine(): void;
}
