// The Python projects of `farthing plugin new`.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { build, buysInTrial, create, passes, publishAndSell } from "../support/projects.mjs";

const chain = await startChain();

async function check(folder) {
  assert.match(await passes(folder, "python3", "-m", "unittest"), /Ran [1-9]/);
  assert.match(await passes(folder, join(folder, ".venv/bin/mypy")), /no issues found/);
}

test("the python provider is built, signed, pushed, added and sold", async (t) => {
  const folder = await create("python", "provider");
  await publishAndSell(t, chain, await build(folder, "provider"));
  await check(folder);
});

test("the python agent is tried from its folder", async (t) => {
  const folder = await create("python", "agent");
  await buysInTrial(t, chain, folder);
  await check(folder);
});
