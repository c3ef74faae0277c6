// The marketplace's entry for Node.
import "./node.js";
export * from "./market.js";
