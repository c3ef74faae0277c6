import { type Manifest } from "./manifest.js";
import type { AgentSource } from "./types.js";
/** A copy of the file, so that what is checked is what runs. */
export declare function readFile(source: AgentSource): Promise<Uint8Array<ArrayBuffer>>;
export declare function digestOf(file: Uint8Array<ArrayBuffer>): Promise<string>;
/** Checks that it is a component which can be linked, and returns its manifest if it has one. */
export declare function inspect(file: Uint8Array): Manifest | undefined;
