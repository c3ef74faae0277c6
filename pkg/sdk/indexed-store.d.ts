import type { Store } from "./store.js";
export declare function indexedStore(name: string, table: string): Store;
