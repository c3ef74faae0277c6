/** Waits for a call, and turns its failure into a response if one of those clients is the caller. */
export declare function forModelClients<R extends Response>(input: string | URL | Request, init: RequestInit | undefined, call: Promise<R>): Promise<R>;
