import type { Send } from "./options.js";
export declare const NODE_TIMEOUT_MS = 30000;
/** An EIP-1193 provider, such as `window.ethereum` or a viem client. */
export interface RpcProvider {
    request(call: {
        method: string;
        params?: any;
    }): Promise<unknown>;
}
export type Rpc = string | URL | RpcProvider;
/** A request's result as JSON. */
export declare function askJson({ method, params }: {
    method: string;
    params: unknown[];
}, rpc: Rpc, send: Send, signal: AbortSignal | null): Promise<string>;
/** A node, as a module asks it. Each answer is the JSON of `{result}`, `{error, isRevert}` or `{}`. */
export interface NodeAccess {
    ask(method: string, params: string): Promise<string>;
}
export declare function nodeAccess(rpc: Rpc): NodeAccess;
/** The JSON that the core checks an attestation against. */
export declare function askAbout(transaction: string, rpc: Rpc, send: Send, signal: AbortSignal | null): Promise<string>;
