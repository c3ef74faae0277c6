import type { Market } from "./market/types.js";
import type { Send } from "./options.js";
import type { Rpc } from "./rpc.js";
export interface SearchOptions {
    /** Gateways' or facilitators' URLs, whose `/discovery/resources` is read. */
    catalogs?: readonly (string | URL)[] | undefined;
    /** A marketplace, whose listings are read through `rpc`. */
    market?: Market | undefined;
    rpc?: Rpc | undefined;
    /** From 1 to 100. By default, 20. */
    limit?: number | undefined;
    /** Gets the catalogues, in place of the global `fetch`. */
    fetch?: Send | undefined;
}
/** Something for sale. Its texts are a stranger's. */
export interface SearchResult {
    /** A part in braces stands for a value. */
    readonly url: string;
    readonly method: string | null;
    /** Its name, if it is a tool of the MCP server at `url`. */
    readonly tool: string | null;
    readonly name: string;
    readonly description: string;
    /** Its lowest price on a known network. The 402 has the last word. */
    readonly price: string | null;
    readonly network: string | null;
    /** A JSON Schema of a tool's arguments, or else of an object with `query` and `body`. */
    readonly inputSchema: unknown;
    readonly example: unknown;
    /** Its listing, if it was found in the marketplace. */
    readonly listing: number | null;
}
export interface Found {
    /** Those with more of the words come first, then the cheaper. */
    readonly results: SearchResult[];
    /** Each source that could not be read to its end, and why. */
    readonly problems: string[];
}
/** Loads `search_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initSearch: (source?: import("./load.js").WasmSource) => Promise<void>;
/**
 * Finds paid APIs and MCP tools. It fails only if nothing is found and no source can be read.
 *
 * ```ts
 * const { results } = await search("weather", { catalogs: ["http://127.0.0.1:8402"] });
 * ```
 */
export declare function search(words: string, options: SearchOptions): Promise<Found>;
