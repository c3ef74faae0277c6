// One process on SQLite keeps the promises while it is killed, its disk fills and the chain forks.

import { testOnSmallDisk } from "../support/small-disk.mjs";
import { checkPromises } from "./storm/promises.mjs";
import { runStorm } from "./storm/run.mjs";

const NAME = "one process takes 2,500 payments through kills, outages and reorganisations";

testOnSmallDisk(NAME, 256, async (t, disk) => {
  await checkPromises(t, await runStorm({ roles: { "the process": undefined }, disk }));
});
