// What each release has stored opens whole in this one.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { concat, keccak256, toHex, zeroHash } from "viem";
import { buying, hire } from "../support/agents.mjs";
import { startProfile } from "../support/browser.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, readText, replaceIn, runJson, startupError } from "../support/cli.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { serve } from "../support/gateway.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { program, startPostgres } from "../support/postgres.mjs";
import { ROOT } from "../support/process.mjs";
import { BATCH, startRailChain } from "../support/rails.mjs";
import { readFolder, readLedger, readPage } from "./readings.mjs";
import { loadStorage } from "./storage.mjs";

const FIXTURES = join(ROOT, "tests/formats/fixtures");
const [chain, profile] = [await startRailChain(), await startProfile()];
process.env.FIXTURE_RPC = chain.url;

// `found`, without the members that a later release has added.
function asIn(wanted, found) {
  if (Array.isArray(found)) return found.map((item, at) => asIn(wanted?.[at], item));
  if (![wanted, found].every((value) => value?.constructor === Object)) return found;
  return Object.fromEntries(Object.keys(wanted).map((key) => [key, asIn(wanted[key], found[key])]));
}
const assertShows = (found, wanted) => assert.deepEqual(asIn(wanted, found), wanted);

for (const name of readdirSync(FIXTURES)) {
  const stored = (file) => JSON.parse(readText(FIXTURES, name, file));
  const expected = stored("expected.json");
  function copy() {
    const folder = scratchFolder();
    cpSync(join(FIXTURES, name), folder, { recursive: true });
    return { folder, file: join(folder, "farthing.toml") };
  }

  test(`${name}: the databases and receipts show what they did`, async () => {
    assertShows(await readFolder(copy().folder), expected.folder);
  });

  test(`${name}: the ledger on PostgreSQL shows what it did`, async () => {
    const [{ folder, file }, url] = [copy(), await (await startPostgres()).createDatabase()];
    const restoring = ["-X", "--set=ON_ERROR_STOP=1", "--file", join(folder, "postgres.sql"), url];
    execFileSync(program("psql"), restoring);
    replaceIn(file, "sqlite://farthing.db", url);
    assertShows(await readLedger(file), stored("postgres.json"));
  });

  test(`${name}: the dashboard shows its purchase`, async (t) => {
    const [{ marketplace, storage }, listed] = [stored("dashboard.json"), await startMarketChain()];
    const { ready, url } = await openListedShop(t, listed);
    const { page } = await (await startVisits(`${ready.admin}/dashboard/`))(t, "purchases");
    const [was, is] = [marketplace, listed.market.marketplace].map((at) => at.toLowerCase());
    // The page asks a purchase's seller for its state, and the recorded seller is long gone.
    const moved = (value) => value.replace(/http:\/\/127\.0\.0\.1:\d+/g, url);
    const entries = Object.entries(storage).map(([key, value]) => [
      key.replace(was, is),
      moved(value),
    ]);
    await page.evaluate((all) => Object.assign(localStorage, all), Object.fromEntries(entries));
    await page.getByRole("row", { name: /Forecasts.*0\.001 USDC.*x402/ }).waitFor();
  });

  test(`${name}: the configuration, keys and plugins sell and buy`, async () => {
    await chain.giveGas(expected.keys.relayer);
    const gateway = await serve(copy());
    const { relayer, attester, p2p } = gateway.ready;
    assert.deepEqual({ relayer, attester, peer: p2p[0].split("/p2p/")[1] }, expected.keys);

    const [url, wallet] = [`${gateway.url}/provider/text/summarize`, await chain.wallet(2000)];
    assert.match((await runJson(fetchAs(wallet, url, "-d", "It rained."))).body, /It rained/);
    const plugin = join(gateway.folder, "research.wasm");
    const agent = hire({ chain, wallet, plugin, grants: buying([gateway]) });
    const { output } = await agent.run({ sellers: [url], questions: ["It snowed."] });
    assert.match(output, /It snowed/);
    await chain.untilBalance(wallet.address, 0);
  });

  test(`${name}: the browser's channels and books show what they did`, async (t) => {
    const [{ key, storage }, site] = [stored("browser.json"), await profile.newSite()];
    // Only a channel that holds money is listed, so its deposit goes in the contract's first mapping.
    const index = keccak256(concat([expected.page.batches[0].id, zeroHash]));
    await chain.client.setStorageAt({ address: BATCH, index, value: toHex(1e6, { size: 32 }) });
    await chain.rpc("anvil_mine", "0x40");
    const tab = await site.newTab(t);
    await tab.run(loadStorage, storage);
    assertShows(await tab.run(readPage, { key, rpc: chain.url }), expected.page);
  });

  test(`${name}: with a newer version, the database is refused and keeps every byte`, async () => {
    const { folder, file } = copy();
    const database = join(folder, "farthing.db");
    const script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])";
    execFileSync("python3", ["-c", script, database, "INSERT INTO migrations VALUES (999)"]);
    const before = readFileSync(database);
    assert.match(await startupError(file), /999/);
    assert.ok(readFileSync(database).equals(before));
  });
}
