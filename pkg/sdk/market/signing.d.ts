import type { Kind, Owner } from "./types.js";
export declare function sign<T>(kind: Kind, statement: unknown, owner: Owner): Promise<T>;
