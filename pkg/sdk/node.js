// The entry for Node, whose `fetch` cannot read the WebAssembly module from a `file:` URL.
import { readFile } from "node:fs/promises";
import { readFilesWith } from "./load.js";
readFilesWith(readFile);
export * from "./index.js";
