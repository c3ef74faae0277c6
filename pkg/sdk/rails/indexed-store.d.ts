import type { Store } from "./types.js";
export declare function indexedStore(): Store;
