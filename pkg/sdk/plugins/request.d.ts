import type { Receipt } from "../receipt.js";
import type { GuestRequest, GuestResponse } from "./messages.js";
export interface Checked {
    url: URL;
    init: {
        method: string;
        headers: Headers;
        body: Uint8Array<ArrayBuffer> | null;
    };
}
export declare function checkRequest({ method, url, headers, body }: GuestRequest): Checked;
export declare function readWhole(response: Response & {
    payment?: Receipt | undefined;
}, signal: AbortSignal): Promise<GuestResponse>;
