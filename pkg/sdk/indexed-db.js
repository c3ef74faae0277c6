// A database in IndexedDB, whose transactions hold across an origin's pages and workers.
/** The version of the stored format. A browser refuses to open a later one. */
const VERSION = 1;
export class Database {
    #name;
    #stores;
    #opening;
    constructor(name, stores) {
        this.#name = name;
        this.#stores = stores;
    }
    /** Opens it, unless it is open. */
    open() {
        this.#opening ??= new Promise((resolve, reject) => {
            const request = indexedDB.open(this.#name, VERSION);
            request.onupgradeneeded = () => {
                for (const store of this.#stores)
                    request.result.createObjectStore(store);
            };
            request.onsuccess = () => {
                // Or a later release in another tab would wait for this one for ever.
                request.result.onversionchange = () => request.result.close();
                resolve(request.result);
            };
            request.onerror = () => reject(request.error);
        });
        return this.#opening;
    }
    /** The result of one request. */
    read(store, ask) {
        return this.#transact("readonly", "default", (transaction, resolve) => {
            const request = ask(transaction.objectStore(store));
            request.onsuccess = () => resolve(request.result);
        });
    }
    /** Reads a key, and lets `change` write. Gives its result once the transaction is committed. */
    update([store, key], durability, change) {
        return this.#transact("readwrite", durability, (transaction, resolve, reject) => {
            const request = transaction.objectStore(store).get(key);
            request.onsuccess = () => {
                try {
                    const result = change(request.result, transaction);
                    transaction.oncomplete = () => resolve(result);
                    // Otherwise the browser commits only after it has reported each write.
                    transaction.commit?.();
                }
                catch (error) {
                    reject(error);
                    transaction.abort();
                }
            };
        });
    }
    async #transact(mode, durability, work) {
        try {
            const transaction = (await this.open()).transaction(this.#stores, mode, { durability });
            return await new Promise((resolve, reject) => {
                transaction.onabort = () => reject(transaction.error);
                work(transaction, resolve, reject);
            });
        }
        catch (error) {
            // It may have been closed, and the next use opens it again.
            this.#opening = undefined;
            throw error;
        }
    }
}
