import type { Marks } from "./types.js";
/** Keeps each key's mark in the folder that `folderOf` names. */
export declare function fileMarks(folderOf: (key: string) => string): Marks;
