// What the page lends to one agent, and to one of its runs.

import type { Spending } from "../budget.js";
import type { Channel } from "../channel/types.js";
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
  /** By id and ceiling, so that its runs share them. */
  readonly channels: Map<string, Channel>;
}

export interface RunContext extends Tenancy {
  readonly purse: Purse;
  /** Aborts when the run ends. */
  readonly signal: AbortSignal;
}
