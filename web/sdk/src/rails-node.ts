// The same entry for Node, which keeps a wallet's books in files.

import "./node.js";

export { fileStore } from "./rails/file-store.js";
export * from "./rails.js";
