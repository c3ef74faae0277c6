export interface StoredTab {
    revision: number;
    createdAtMs: number;
    tab: string;
}
export interface ChannelStore {
    load(id: string): Promise<StoredTab | undefined>;
    /** Stores nothing, and gives `false`, if another has followed `revision` already. */
    save(id: string, revision: number, tab: string, receipt: string | undefined, nonce: number): Promise<boolean>;
    /** Newest first. */
    tabs(): Promise<StoredTab[]>;
    receipts(id: string): Promise<string[]>;
    /** Does `work` once nobody else who uses this store holds `name`. */
    lock<T>(name: string, work: () => Promise<T>): Promise<T>;
}
export declare function openStore(): Promise<ChannelStore>;
