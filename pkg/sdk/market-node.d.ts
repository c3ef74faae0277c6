import "./node.js";
export * from "./market.js";
