import type { Kind } from 1;
export declare function sign<T>(kind: Kind, statement: unknown, owner: Owner): Promise<T>;
