import { type MoneyMoved } from "./error.js";
import type { Rail, Receipt } from "./receipt.js";
import type { Hex } from "./signer.js";
import type { Store } from "./store.js";
/** Ceilings for one payee or origin, or with `"*"` for each by itself. */
export type Limit = ({
    payee: string;
} | {
    origin: string;
}) & {
    perCall?: string | undefined;
    perDay?: string | undefined;
    total?: string | undefined;
};
export interface BudgetOptions {
    /** The most for any 24 hours. */
    perDay?: string | undefined;
    /** The most for all time. */
    total?: string | undefined;
    limits?: readonly Limit[] | undefined;
    /** Payers with one store and one name share their sums. By default, the wallet's address. */
    name?: string | undefined;
    /** By default IndexedDB, and in Node a folder under `FARTHING_HOME`. */
    store?: Store | undefined;
}
/** A payment that is about to be signed. */
export interface Proposal {
    readonly paymentId: string;
    readonly atSecs: number;
    /** The method and the URL, without its query. */
    readonly resource: string;
    readonly rail: Rail | "channel";
    /** Such as `0.001 USDC`. For a metered call, it is the maximum. */
    readonly price: string;
    /** The CAIP-2 id. */
    readonly network: string;
    readonly payTo: Hex;
}
export interface Purchase extends Proposal {
    readonly moneyMoved: MoneyMoved;
    /** What still counts against the budget. */
    readonly counted: string;
    /** What its seller says that it came to, if it is metered. */
    readonly charged?: string | null;
}
export interface History {
    /** What counts in the last 24 hours. */
    readonly day: string;
    /** What counts in all. */
    readonly total: string;
    /** The latest 200, newest first. */
    readonly purchases: readonly Purchase[];
}
export type Approve = (proposal: Proposal) => boolean | Promise<boolean>;
export interface SpendingOptions {
    /** Limits that are stored, and hold across restarts, tabs and processes. */
    budget?: BudgetOptions | undefined;
    /** Is asked before each payment that the limits allow. Only `true` lets it be signed. */
    approve?: Approve | undefined;
}
/** Loads `budget_bg.wasm`. Call it first to load that from elsewhere, or ahead of time. */
export declare const initBudget: (source?: import("./load.js").WasmSource) => Promise<void>;
export declare class Spending {
    #private;
    private constructor();
    /** That of the wallet at `address`. Only a `budget` loads the module. */
    static open(options: SpendingOptions & {
        maxPerCall: string;
    }, address: string): Promise<Spending>;
    /** Whether it has a say on any payment. */
    get isActive(): boolean;
    /** Counts a payment, unless a ceiling or the caller says no. */
    admit(proposal: Proposal, signal: AbortSignal | null): Promise<void>;
    /** Takes back a payment that was never sent. */
    release(id: string): Promise<void>;
    /** Takes back a `part` of one that can never be collected. */
    giveBack(id: string, part: string): Promise<void>;
    /** Has one that was counted at `maxPerCall` count for what its receipt shows. */
    lower(id: string, { paymentId, price, moneyMoved }: Receipt): Promise<void>;
    /** Puts its outcome into the history. */
    note(payment: {
        id: string;
        outcome(): unknown;
    }): Promise<void>;
    history(): Promise<History>;
}
