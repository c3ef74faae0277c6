// The guides for MCP, Python and the official middleware work as written.

import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/cleanup.mjs";
import { follow } from "../support/guide.mjs";
import { PYTHON_FOLDER } from "../support/mcp.mjs";
import { ROOT } from "../support/process.mjs";

// What a guide printed, in a folder and with a Python that have the packages that it names.
async function printedBy(page) {
  const folder = scratchFolder();
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const env = { FARTHING_HOME: scratchFolder() };
  const { printed, running } = await follow(page, { folder, env, path: [PYTHON_FOLDER] });
  for (const process of running.reverse()) await process.stop();
  return printed;
}

test("Give an agent a budget", async () => {
  const printed = await printedBy("give-an-agent-a-budget.md");
  assert.match(
    printed,
    /text\/summarize.+"within_budget":true(.+Paid 0\.001 USDC){2}.+budget_exhausted/s,
  );
  assert.match(printed, /0\.002 USDC in the last 24 hours/);
});

test("Sell an MCP server", async () => {
  const printed = await printedBy("sell-an-mcp-server.md");
  assert.match(printed, /costs 0\.001 USDC.+no such city - charged: False\nsunny - charged: True/s);
  assert.equal(printed.match(/inv_\w+/g).length, 2);
});

test("Pay from Python", async () => {
  const printed = await printedBy("pay-from-python.md");
  assert.match(printed, /^(Clear skies\.\n){2}/);
  assert.equal(printed.match(/batch-settlement/g).length, 2);
  assert.match(printed, / 0\.00048 USDC/);
});

test("Be a facilitator", async () => {
  const printed = await printedBy("be-a-facilitator.md");
  assert.match(printed, /paid 0\.01 USDC to .+: 0x\w{64}\n/);
  assert.match(printed, /sunny.+inv_\w+/s);
});
