export { loadAgent } from "./plugins/agent.js";
export type { AgentOptions, AgentPlugin, AgentRun, AgentSource, Grants, Limits, LogLevel, RunOptions, RunPurchase, } from "./plugins/types.js";
