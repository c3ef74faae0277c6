import type { Proposal, Spending } from "../budget.js";
import { type Permit } from "./permit.js";
import { type Price } from "./price.js";
import type { RunPurchase } from "./types.js";
export type Outcome = Pick<RunPurchase, "moneyMoved"> & Partial<RunPurchase>;
export declare class Purse {
    #private;
    constructor(permit: Permit, spending: Spending | undefined);
    get purchases(): RunPurchase[];
    /** Counts a payment in the token of this name. `max` is the guest's own limit. */
    admit(proposal: Proposal, token: string, max: Price | undefined, signal: AbortSignal): Promise<void>;
    /** Takes back one that was never sent. It still counts against `perRun`. */
    release(id: string): Promise<void>;
    note(id: string, outcome: Outcome): Promise<void>;
}
