import type { Send } from "./options.js";
/** An EIP-1193 provider, such as `window.ethereum` or a viem client. */
export interface RpcProvider {
    request(call: {
        method: string;
        params?: any;
    }): Promise<unknown>;
}
export type Rpc = string | URL | RpcProvider;
type Ask = (method: string, params: unknown[]) => Promise<unknown>;
/** A function that gives a request's result, or throws the node's error. */
export declare function asker(rpc: Rpc, send: Send, signal: AbortSignal | null): Ask;
/** A request's result as JSON. */
export declare function askJson({ method, params }: {
    method: string;
    params: unknown[];
}, rpc: Rpc, send: Send, signal: AbortSignal | null): Promise<string>;
/** The JSON that the core checks an attestation against. */
export declare function askAbout(transaction: string, rpc: Rpc, send: Send, signal: AbortSignal | null): Promise<string>;
/** `fetch` refuses a URL with credentials, so they become a header. */
export declare function withoutCredentials(node: string | URL): {
    url: string;
    authorization?: string;
};
export {};
