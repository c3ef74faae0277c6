// Agent plugins in a browser: the public names of `farthing/plugins`.
export { loadAgent } from "./plugins/agent.js";
