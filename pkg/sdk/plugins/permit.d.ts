import { FarthingError } from "../error.js";
import { type Manifest, type Span } from "./manifest.js";
import { type Price } from "./price.js";
import { type List } from "./selection.js";
import type { Grants } from "./types.js";
/** A refusal that the page can do something about, and is told of. */
export declare class Denial extends FarthingError {
}
export declare class Permit {
    #private;
    readonly name: string;
    constructor(name: string, grants: Grants, manifest: Manifest | undefined);
    /** The denial of `item`, unless both lists have it. */
    denial(list: List, item: string): Denial | undefined;
    checkUrl(url: URL): void;
    /** The granted ceiling, lowered if the manifest asks for less. */
    ceiling(span: Span): Price | undefined;
    /** How to raise a ceiling to `needed`. */
    advice(span: Span, needed: string): string;
}
