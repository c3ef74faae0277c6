import { type Compiled } from "./messages.js";
import type { Tenancy } from "./tenancy.js";
import type { AgentRun, RunOptions } from "./types.js";
export declare function runAgent(tenancy: Tenancy, compiled: Compiled, input: Uint8Array, { signal, onLog }: RunOptions): Promise<AgentRun>;
