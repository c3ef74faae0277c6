// The entry `farthing/search`: one search over x402 catalogues and a marketplace.
import { abortable } from "./abort.js";
import { awaitCore, callCore, FarthingError } from "./error.js";
import { IS_VITE_BUILD, loadOnce, locate } from "./load.js";
import { connect } from "./market/node.js";
import { readAtMost } from "./read.js";
import { checkShapes, FUNCTION, invalidOption, isHttpUrl, isString, RPC, } from "./shape.js";
import instantiate, { Cursor, Search } from "./wasm/search.js";
/** How long one catalogue may take. */
const PATIENCE_MS = 20_000;
const SHAPES = {
    catalogs: ["an array of URLs", (value) => Array.isArray(value) && value.every(isHttpUrl)],
    market: ["a marketplace's addresses", (value) => typeof value === "object"],
    rpc: RPC,
    limit: [
        "a whole number from 1 to 100",
        (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= 100,
    ],
    fetch: FUNCTION,
};
/** Loads `search_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export const initSearch = loadOnce("search_bg.wasm", "initSearch", async (source) => {
    // Bundlers recognize this exact expression and ship the file.
    const beside = () => new URL("./wasm/search_bg.wasm", import.meta.url);
    await instantiate({
        module_or_path: await locate(source, beside, () => !IS_VITE_BUILD && import("./wasm/search_inline.js")),
    });
});
async function readCatalog(search, url, send) {
    const [cursor, signal] = [new Cursor(new URL(url).href), AbortSignal.timeout(PATIENCE_MS)];
    for (let next = cursor.nextUrl(); next; next = cursor.nextUrl()) {
        const page = next;
        const response = await abortable(signal, () => send(page, { signal })).catch((cause) => {
            throw new Error("it gave no answer", { cause });
        });
        const body = await readAtMost(response.body, Cursor.pageBytes(), signal);
        if (!response.ok)
            throw new Error(`it answered ${response.status}`);
        callCore(() => search.handlePage(cursor, body));
    }
}
/**
 * Finds paid APIs and MCP tools. It fails only if nothing is found and no source can be read.
 *
 * ```ts
 * const { results } = await search("weather", { catalogs: ["http://127.0.0.1:8402"] });
 * ```
 */
export async function search(words, options) {
    checkShapes(options, SHAPES, '{ catalogs: ["https://…"] }');
    const { catalogs = [], market, rpc, limit = 20, fetch: send = fetch } = options;
    if (!isString(words))
        throw invalidOption("the words are a string");
    if (!market !== !rpc)
        throw invalidOption("market and rpc go together");
    if (!market && catalogs.length === 0)
        throw invalidOption("pass catalogs, or market and rpc");
    await initSearch();
    const [found, problems] = [new Search(words, limit), []];
    // A URL may hold a key.
    const note = (source) => (why) => void problems.push(`${source}: ${why.message}`);
    await Promise.all(catalogs.map((url) => readCatalog(found, url, send).catch(note(`the catalogue at ${new URL(url).origin}`))));
    if (market && rpc) {
        const read = async () => {
            const isAll = await awaitCore(found.readListings(market, await connect({ market, rpc })));
            if (!isAll)
                throw new Error("only its first listings were searched");
        };
        await read().catch(note("the marketplace"));
    }
    const entries = JSON.parse(found.finish());
    if (entries.length === 0 && problems.length === catalogs.length + (market ? 1 : 0)) {
        throw new FarthingError("request_failed", `cannot search ${problems.join("; ")}`);
    }
    const results = entries.map(({ input_schema, ...entry }) => ({
        ...entry,
        inputSchema: input_schema,
    }));
    return { results, problems };
}
