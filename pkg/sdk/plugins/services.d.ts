import type { Services } from "./messages.js";
import type { RunContext } from "./tenancy.js";
export declare function servicesFor(run: RunContext): Services;
