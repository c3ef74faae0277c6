// A store in IndexedDB, which an origin's pages and workers share.
import { askToPersist } from "../persist.js";
const DATABASE = "farthing-rails";
const BOOKS = "books";
function open() {
    return new Promise((resolve, reject) => {
        const request = indexedDB.open(DATABASE, 1);
        request.onupgradeneeded = () => request.result.createObjectStore(BOOKS);
        request.onsuccess = () => resolve(request.result);
        request.onerror = () => reject(request.error);
    });
}
export function indexedStore() {
    let opening;
    /** Reads a key, and gives what `then` makes of it once the transaction is on disk. */
    async function visit(key, mode, then) {
        try {
            opening ??= open();
            const database = await opening;
            // A later release must be able to upgrade it.
            database.onversionchange = () => database.close();
            const transaction = database.transaction(BOOKS, mode, { durability: "strict" });
            const books = transaction.objectStore(BOOKS);
            const reading = books.get(key);
            return await new Promise((resolve, reject) => {
                reading.onsuccess = () => {
                    const result = then(reading.result, books);
                    transaction.oncomplete = () => resolve(result);
                };
                transaction.onabort = () => reject(transaction.error);
            });
        }
        catch (error) {
            opening = undefined;
            throw error;
        }
    }
    return {
        get: (key) => visit(key, "readonly", (found) => found),
        swap(key, expected, next) {
            // Books are first written when money is about to be locked, or signed for on a rail.
            askToPersist();
            return visit(key, "readwrite", (found, books) => {
                if (found === expected)
                    books.put(next, key);
                return found === expected;
            });
        },
    };
}
