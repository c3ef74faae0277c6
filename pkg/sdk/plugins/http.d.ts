import { Incoming } from "./incoming.js";
import type { Offer } from "./messages.js";
import { type Price } from "./price.js";
import type { Checked } from "./request.js";
import type { RunContext } from "./tenancy.js";
export declare function sendHttp({ signal }: RunContext, { url, init }: Checked): Promise<Incoming>;
export declare function quoteHttp(run: RunContext, request: Checked): Promise<Offer | undefined>;
export declare function fetchHttp(run: RunContext, request: Checked, max: Price | undefined): Promise<Incoming>;
