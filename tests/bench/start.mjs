// `farthing fetch` from its start to its exit, beside a Node script on the official client.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/cleanup.mjs";
import { FARTHING, ROOT, start } from "../support/process.mjs";
import { startRailChain } from "../support/rails.mjs";
import { record } from "./parts/figures.mjs";
import { middle } from "./parts/load.mjs";
import { confirm, openSeller } from "./parts/seller.mjs";

const RUNS = 21;

async function time(program, args) {
  const started = performance.now();
  const running = start(program, args);
  const code = await running.exit;
  const ms = performance.now() - started;
  assert.deepEqual([code, running.stdout.trim()], [0, "sunny"], running.stderr);
  return { ms };
}

test("one paid call", async (t) => {
  const chain = await startRailChain({ multicall: true });
  const shop = await openSeller(t, chain, { rails: ["exact"], others: { weather: {} } });
  const [url, keyFile] = [shop.urlOf("weather/forecast"), join(scratchFolder(), "buyer.key")];
  writeFileSync(keyFile, (await chain.wallet(1_000_000)).key, { mode: 0o600 });

  const script = join(ROOT, "tests/bench/parts/official-buyer.mjs");
  const [ours, theirs] = [[], []];
  while (ours.length < RUNS) {
    ours.push(await time(FARTHING, ["fetch", url, "--max", "0.01 USDC", "--key-file", keyFile]));
    theirs.push(await time(process.execPath, [script, url, keyFile]));
  }
  await confirm(chain, shop, 2 * RUNS);
  record(t, "start", { ms: middle(ours, "ms").ms, officialMs: middle(theirs, "ms").ms });
});
