#!/usr/bin/env node
// Presents npm's solc to forge as a native compiler, so that a build downloads nothing.

import { text } from "node:stream/consumers";
import solc from "solc";

const args = process.argv.slice(2);

// No branch calls process.exit(): it would cut off output still waiting in a pipe.
if (args.includes("--version")) {
  process.stdout.write(
    `solc, the solidity compiler commandline interface\nVersion: ${solc.version()}\n`,
  );
} else if (args.includes("--standard-json")) {
  // forge puts every source in the request, so no import callback is needed.
  process.stdout.write(solc.compile(await text(process.stdin)));
} else {
  process.stderr.write(`Unsupported arguments [${args}]: pass --version or --standard-json.\n`);
  process.exitCode = 2;
}
