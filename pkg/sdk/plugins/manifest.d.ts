import { type Price } from "./price.js";
import { type Selections } from "./selection.js";
/** The names of a budget's ceilings in grants, and in a manifest. */
export declare const SPANS: {
    readonly perCall: "per_call";
    readonly perRun: "per_run";
    readonly perDay: "per_day";
    readonly total: "total";
};
export type Span = keyof typeof SPANS;
export type Ceilings = Record<Span, Price | undefined>;
export interface Manifest extends Selections {
    readonly description: string;
    /** One that is left out accepts the page's. */
    readonly ceilings: Ceilings;
}
export declare function readCeilings(textOf: (span: Span) => string | undefined): Ceilings;
export declare function readManifest(bytes: Uint8Array): Manifest;
