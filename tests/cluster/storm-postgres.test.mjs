// Two gateways and two workers on PostgreSQL keep the promises while everything around them fails.

import { test } from "node:test";
import { startPostgres } from "../support/postgres.mjs";
import { checkPromises } from "./storm/promises.mjs";
import { runStorm } from "./storm/run.mjs";

const roles = {
  "gateway A": "gateway",
  "gateway B": "gateway",
  "worker A": "worker",
  "worker B": "worker",
};
const postgres = await startPostgres();

test("a cluster takes 2,500 payments through kills, outages and reorganisations", async (t) => {
  await checkPromises(t, await runStorm({ roles, postgres, hasReserve: true }));
});
