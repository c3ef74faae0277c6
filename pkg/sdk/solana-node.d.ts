import "./node.js";
export * from "./solana.js";
