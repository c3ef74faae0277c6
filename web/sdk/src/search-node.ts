// The search's entry for Node.

import "./node.js";

export * from "./search.js";
