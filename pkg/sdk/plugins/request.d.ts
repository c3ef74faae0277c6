import type { GuestRequest } from "./messages.js";
export declare const MAX_BODY_BYTES: number;
export interface Checked {
    url: URL;
    init: {
        method: string;
        headers: Headers;
        body: Uint8Array<ArrayBuffer> | null;
    };
}
export declare function checkRequest({ method, url, headers, body }: GuestRequest): Checked;
