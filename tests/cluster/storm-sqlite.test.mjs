// One process on SQLite keeps the promises while it is killed and the chain forks.

import { test } from "node:test";
import { checkPromises } from "./storm/promises.mjs";
import { runStorm } from "./storm/run.mjs";

test("one process takes 2,000 payments through kills and reorganisations", async (t) => {
  await checkPromises(t, await runStorm({ roles: { "the process": undefined } }));
});
