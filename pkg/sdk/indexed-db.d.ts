export declare class Database {
    #private;
    constructor(name: string, stores: string[]);
    /** Opens it, unless it is open. */
    open(): Promise<IDBDatabase>;
    /** The result of one request. */
    read<T>(store: string, ask: (store: IDBObjectStore) => IDBRequest<T>): Promise<T>;
    /** Reads a key, and lets `change` write. Gives its result once the transaction is committed. */
    update<Found, T>([store, key]: [string, IDBValidKey], durability: IDBTransactionDurability, change: (found: Found | undefined, transaction: IDBTransaction) => T): Promise<T>;
}
