import type { Spending } from "../budget.js";
import type { ChannelHandle } from "../channel/handle.js";
import type { Wallet } from "../wallet.js";
import type { PaidToken } from "./networks.js";
import type { Permit } from "./permit.js";
import type { Purse } from "./purse.js";
import type { PluginStore } from "./store.js";
import type { Limits } from "./types.js";
export interface Tenancy {
    readonly permit: Permit;
    readonly limits: Limits;
    readonly tokens: readonly PaidToken[];
    readonly wallet: Wallet | undefined;
    /** Absent if it has no budget. */
    readonly spending: Spending | undefined;
    readonly store: PluginStore;
    /** By channel id, so that its runs share their connections and agreements. */
    readonly channels: Map<string, ChannelHandle>;
}
export interface RunContext extends Tenancy {
    readonly purse: Purse;
    /** Aborts when the run ends. */
    readonly signal: AbortSignal;
}
