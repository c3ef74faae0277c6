import type { Spending } from "./budget.js";
import type { Demand, Purchase } from "./paid-call.js";
import type { Wallet } from "./wallet.js";
import type { Payer } from "./wasm/core.js";
/** What has a say on a payment, and keeps its count. */
export type Counting = Pick<Spending, "isActive" | "admit" | "release" | "note">;
export declare function signFor(payer: Payer, wallet: Wallet, spending: Counting, demand: Demand): Promise<Purchase>;
