/** Where texts are kept. A wallet's books hold its channels' keys, and what it has signed. */
export interface Store {
    get(key: string): Promise<string | undefined>;
    /**
     * Durably stores `next` if the text is still `expected`, and says whether it was. A store that cannot
     * tell says no, or fails if the change must be made at most `once`.
     */
    swap(key: string, expected: string | undefined, next: string, once?: boolean): Promise<boolean>;
    /** Shows that the books were restored or copied, before they can overdraw a bond. */
    marks?: Marks | undefined;
}
/** A count for each key, which is kept so that a restore of the books does not take it back unseen. */
export interface Marks {
    /** The highest count, unless none was ever set here. `isCopy` says that it came from elsewhere. */
    get(key: string): Promise<{
        count: number;
        isCopy: boolean;
    } | undefined>;
    /** Raises the count to `count`, and drops any copy. */
    raise(key: string, count: number): Promise<void>;
}
