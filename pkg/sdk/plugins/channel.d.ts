import type { GuestResponse, Offer } from "./messages.js";
import { type Price } from "./price.js";
import { type Checked } from "./request.js";
import type { RunContext } from "./tenancy.js";
export declare function sendOver(run: RunContext, request: Checked): Promise<GuestResponse>;
export declare function quoteOver(run: RunContext, request: Checked): Promise<Offer | undefined>;
export declare function fetchOver(run: RunContext, request: Checked, max: Price | undefined): Promise<GuestResponse>;
