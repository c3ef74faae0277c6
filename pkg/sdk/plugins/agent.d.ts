import type { AgentOptions, AgentPlugin, AgentSource } from "./types.js";
/**
 * Loads an agent component. It runs in a worker, and the page makes its requests and payments, within
 * its grants.
 *
 * ```ts
 * const agent = await loadAgent("/research.wasm", { name: "research", signer, grants });
 * const { output, error, purchases } = await agent.run(JSON.stringify(task));
 * ```
 */
export declare function loadAgent(source: AgentSource, options: AgentOptions): Promise<AgentPlugin>;
