import type { Send } from "./options.js";
export declare function publishedKeys(gateway: string | URL, send: Send, signal: AbortSignal | null): Promise<string[]>;
