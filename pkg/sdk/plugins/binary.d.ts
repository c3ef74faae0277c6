import { FarthingError } from "../error.js";
export declare const HEADER_BYTES = 8;
export declare const invalidPlugin: (why: string) => FarthingError;
export declare class Reader {
    #private;
    constructor(bytes: Uint8Array);
    get rest(): Uint8Array;
    bytes(count: number): Uint8Array;
    byte(): number;
    /** An unsigned LEB128 of up to five bytes. */
    number(): number;
    name(): string;
    /** A count, and that many items. */
    list<T>(read: () => T): T[];
}
export declare function writeNumber(value: number): number[];
/** The file's own sections, without those of what is nested in it. */
export declare function sections(file: Uint8Array): Generator<[id: number, content: Uint8Array]>;
