// A plugin's own key-value store, kept as one text so that each change is one swap.
import { FarthingError } from "../error.js";
import { indexedStore } from "../indexed-store.js";
const MAX_KEY_BYTES = 256;
/** What each entry adds, so that empty ones are not free. */
const ENTRY_BYTES = 64;
/** Each failed swap means that another run has made one. */
const MAX_SWAPS = 1000;
const pack = (bytes) => Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
const unpack = (text) => Uint8Array.from(text, (it) => it.charCodeAt(0));
const parse = (text = "[]") => new Map(JSON.parse(text));
function packKey(key) {
    const bytes = new TextEncoder().encode(key);
    if (bytes.length <= MAX_KEY_BYTES)
        return pack(bytes);
    throw new FarthingError("store_limit", `a key has at most ${MAX_KEY_BYTES} bytes`);
}
function unavailable(cause) {
    throw new FarthingError("ledger_unavailable", "the host cannot use its database", { cause });
}
function memoryStore() {
    let text;
    return {
        get: async () => text,
        async swap(_, expected, next) {
            if (text !== expected)
                return false;
            text = next;
            return true;
        },
    };
}
function backing({ store = "memory" }) {
    if (store === "memory")
        return memoryStore();
    return store === "indexeddb" ? indexedStore("farthing-plugins", "stores") : store;
}
export function openStore(options, maxBytes) {
    const [store, place] = [backing(options), `store of agent ${options.name}`];
    const read = () => store.get(place).catch(unavailable);
    function checkRoom(neededBytes) {
        if (neededBytes <= maxBytes)
            return;
        const message = `the plugin's store would hold at least ${neededBytes} bytes, over ${maxBytes} (\`storeBytes\`)`;
        throw new FarthingError("store_limit", message);
    }
    async function edit(change) {
        for (let swaps = 0; swaps < MAX_SWAPS; swaps++) {
            const text = await read();
            const entries = parse(text);
            const result = change(entries);
            const next = JSON.stringify([...entries]);
            if (next === text || (await store.swap(place, text, next).catch(unavailable)))
                return result;
        }
        unavailable();
    }
    function put(entries, key, value) {
        checkRoom(value.length);
        entries.set(key, pack(value));
        checkRoom([...entries].reduce((sum, [k, v]) => sum + ENTRY_BYTES + k.length + v.length, 0));
        return value;
    }
    function find(entries, key) {
        const value = entries.get(key);
        return value === undefined ? undefined : unpack(value);
    }
    const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
    return {
        get: async (key) => find(parse(await read()), packKey(key)),
        set: (key, value) => edit((all) => void put(all, packKey(key), value)),
        getOrSet: (key, value) => edit((all) => find(all, packKey(key)) ?? put(all, packKey(key), value)),
        remove: (key) => edit((all) => void all.delete(packKey(key))),
        keys: async () => [...parse(await read()).keys()].sort().map((it) => decoder.decode(unpack(it))),
    };
}
