/** The largest request body. It is held in memory until the call is answered. */
export declare const MAX_REQUEST_BODY_BYTES: number;
export interface KeptRequest {
    url: string;
    init: RequestInit & {
        signal: AbortSignal | null;
    };
}
export declare function keepRequest(input: string | URL | Request, init: RequestInit | undefined, paymentHeaders: string[]): Promise<KeptRequest>;
