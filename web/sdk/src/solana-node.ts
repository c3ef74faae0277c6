// Solana's entry for Node.

import "./node.js";

export * from "./solana.js";
