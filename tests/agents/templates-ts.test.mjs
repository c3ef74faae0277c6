// The TypeScript projects of `farthing plugin new`.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { replaceIn, run } from "../support/cli.mjs";
import { build, buysInTrial, create, env, passes, publishAndSell } from "../support/projects.mjs";

const chain = await startChain();

async function check(folder) {
  assert.match(await passes(folder, "npm", "test"), /pass [1-9]/);
}

test("the ts provider is built, signed, pushed, added and sold", async (t) => {
  const folder = await create("ts", "provider");
  await publishAndSell(t, chain, await build(folder, "provider"));
  await check(folder);
});

test("the ts agent is tried from its folder", async (t) => {
  const folder = await create("ts", "agent");
  await buysInTrial(t, chain, folder);
  await check(folder);
});

test("a wrong type stops a TypeScript build", async () => {
  const folder = await create("ts", "agent", "mistyped");
  replaceIn(join(folder, "plugin.ts"), 'method: "GET"', "method: 1");
  const { code, stderr } = await run(["plugin", "build", folder], { env });
  assert.equal(code, 1);
  assert.match(stderr, /plugin\.ts.*'number' is not assignable to type 'string'/s);
});
