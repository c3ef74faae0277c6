import "./node.js";
export { fileStore } from "./rails/file-store.js";
export * from "./rails.js";
