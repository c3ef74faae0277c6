// A database in IndexedDB, whose transactions hold across an origin's pages and workers.

/** The version of the stored format. A browser refuses to open a later one. */
const VERSION = 1;

export class Database {
  readonly #name: string;
  readonly #stores: string[];
  #opening: Promise<IDBDatabase> | undefined;

  constructor(name: string, stores: string[]) {
    this.#name = name;
    this.#stores = stores;
  }

  /** Opens it, unless it is open. */
  open(): Promise<IDBDatabase> {
    this.#opening ??= new Promise<IDBDatabase>((resolve, reject) => {
      const request = indexedDB.open(this.#name, VERSION);
      request.onupgradeneeded = () => {
        for (const store of this.#stores) request.result.createObjectStore(store);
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
  read<T>(store: string, ask: (store: IDBObjectStore) => IDBRequest<T>): Promise<T> {
    return this.#transact("readonly", "default", (transaction, resolve) => {
      const request = ask(transaction.objectStore(store));
      request.onsuccess = () => resolve(request.result);
    });
  }

  /** Reads a key, and lets `change` write. Gives its result once the transaction is committed. */
  update<Found, T>(
    [store, key]: [string, IDBValidKey],
    durability: IDBTransactionDurability,
    change: (found: Found | undefined, transaction: IDBTransaction) => T,
  ): Promise<T> {
    return this.#transact("readwrite", durability, (transaction, resolve, reject) => {
      const request = transaction.objectStore(store).get(key);
      request.onsuccess = () => {
        try {
          const result = change(request.result, transaction);
          transaction.oncomplete = () => resolve(result);
          // Otherwise the browser commits only after it has reported each write.
          transaction.commit?.();
        } catch (error) {
          reject(error);
          transaction.abort();
        }
      };
    });
  }

  async #transact<T>(
    mode: IDBTransactionMode,
    durability: IDBTransactionDurability,
    work: (
      transaction: IDBTransaction,
      resolve: (result: T) => void,
      reject: (error: unknown) => void,
    ) => void,
  ): Promise<T> {
    try {
      const transaction = (await this.open()).transaction(this.#stores, mode, { durability });
      return await new Promise<T>((resolve, reject) => {
        transaction.onabort = () => reject(transaction.error);
        work(transaction, resolve, reject);
      });
    } catch (error) {
      // It may have been closed, and the next use opens it again.
      this.#opening = undefined;
      throw error;
    }
  }
}
