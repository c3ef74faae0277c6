import type { Spending } from "../budget.js";
import type { Channel, ChannelStatus, LoadChannelOptions } from "./types.js";
type Fetch = Channel["fetch"];
/** It is handed in: what this chunk imports, esbuild adds to every page that uses the package. */
export type OpenSpending = typeof Spending.open;
export declare function withinBudget(fetch: Fetch, status: ChannelStatus, options: LoadChannelOptions, openSpending: OpenSpending): Promise<Fetch>;
export {};
