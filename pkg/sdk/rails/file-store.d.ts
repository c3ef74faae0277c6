import type { Store } from "./types.js";
/** Keeps each wallet's books in files in `folder`, which only its owner can read. */
export declare function fileStore(folder: string): Store;
