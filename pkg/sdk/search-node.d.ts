import "./node.js";
export * from "./search.js";
