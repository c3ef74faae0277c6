// `farthing init`: from an empty folder to a paid call.

import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { privateKeyToAccount } from "viem/accounts";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import * as cli from "../support/cli.mjs";
import { serve } from "../support/gateway.mjs";
import { startServer } from "../support/server.mjs";

const { assertHidesKey, fetchAs, isPrivate, readText, replaceIn, run, runJson, writeFile } = cli;
const chain = await startChain();
const init = (folder, ...more) => ["init", folder, "--rpc", chain.url, ...more];
const keyIn = (folder, name) => readText(folder, name).trim();
const contents = (folder) => readdirSync(folder).map((name) => [name, readText(folder, name)]);

// Does what `init` says to do next.
async function followAdvice(folder, { config, relayer }) {
  replaceIn(config, "127.0.0.1:8402", "127.0.0.1:0");
  const unfunded = await run(["doctor"], { cwd: folder });
  assert.equal(unfunded.code, 1);
  assert.match(unfunded.stdout, new RegExp(`^fail.*send some to ${relayer}`, "m"));
  await chain.giveGas(relayer);
  assert.equal((await runJson(["doctor"], { cwd: folder })).ok, true);
  return serve({ file: config });
}

test("sells the example plugin, to a new seller's key", async () => {
  const folder = join(scratchFolder(), "my shop");
  const written = await runJson(init(folder));
  assert.equal(privateKeyToAccount(keyIn(folder, "seller.key")).address, written.pay_to);
  const gateway = await followAdvice(folder, written);
  const url = `${gateway.url}/provider/api/summarize`;
  const { body } = await runJson(fetchAs(await chain.wallet(1000), url, "-d", "Agents pay."));
  assert.equal(JSON.parse(body).summary, "Agents pay.");
  await chain.untilBalance(written.pay_to, 1000);

  const keys = readdirSync(folder).filter((name) => name.endsWith(".key"));
  const made = ["attestation.key", "channel-operator.key", "relayer.key", "seller.key"];
  assert.deepEqual(keys.sort(), made);
  for (const name of keys) assert.ok(isPrivate(folder, name), `others can read ${name}`);
  assert.match(readText(folder, ".gitignore"), /^\*\.key$/m);
});

test("sells an upstream's route, at the given price and to the given address", async () => {
  const upstream = await startServer(({ url }, response) => response.end(`sunny at ${url}`));
  const [folder, { address }] = [scratchFolder(), newAccount()];
  const sale = ["--route", "GET /forecast", "--price", "$0.002", "--pay-to", address];
  const written = await runJson(init(folder, "--upstream", upstream.url, ...sale));
  assert.equal(existsSync(join(folder, "seller.key")), false);
  const gateway = await followAdvice(folder, written);
  const url = `${gateway.url}/provider/api/forecast?city=Oslo`;
  const { body } = await runJson(fetchAs(await chain.wallet(2000), url));
  assert.equal(body, "sunny at /forecast?city=Oslo");
  await chain.untilBalance(address, 2000);
  assert.equal((await fetch(`${gateway.url}/provider/api/other`)).status, 404);
});

test("names the next commands and shows no key", async () => {
  const folder = scratchFolder();
  const { code, output } = await run(init(folder));
  assert.equal(code, 0);
  assert.match(output, /farthing doctor --config .*\n.*farthing serve --config /);
  for (const name of ["relayer.key", "seller.key"]) assertHidesKey(output, keyIn(folder, name));
});

test("changes nothing in a folder that has a configuration", async () => {
  const folder = scratchFolder();
  writeFile(join(folder, "farthing.toml"), "# mine");
  const { error } = await runJson(init(folder), { code: 1 });
  assert.match(error.message, /farthing\.toml exists/);
  assert.deepEqual(contents(folder), [["farthing.toml", "# mine"]]);
});

test("keeps the keys and other files that it finds", async () => {
  const [folder, relayer, seller] = [scratchFolder(), newAccount(), newAccount()];
  const mine = { "relayer.key": relayer.key, "seller.key": seller.key };
  Object.assign(mine, { "summarize.wasm": "mine", ".gitignore": "mine" });
  for (const [name, text] of Object.entries(mine)) writeFile(join(folder, name), text);
  const written = await runJson(init(folder));
  assert.deepEqual([written.relayer, written.pay_to], [relayer.address, seller.address]);
  for (const [name, text] of Object.entries(mine)) assert.equal(readText(folder, name), text);
});

const { key } = newAccount();
const REFUSED = {
  "an unknown network": [["--network", "bass"], /none of base/],
  "a price of nothing": [["--price", "$0"], /above zero/],
  "a route with no method": [["--route", "/forecast"], /"GET \/forecast"/],
  "a key as the address": [["--pay-to", key], /40 hex digits/],
  "an upstream with a query": [["--upstream", `${chain.url}/?key=1`], /no query/],
};
for (const [name, [options, message]] of Object.entries(REFUSED)) {
  test(`refuses ${name}, and can then be run again`, async () => {
    const folder = scratchFolder();
    const { error } = await runJson(init(folder, ...options), { code: 1 });
    assert.match(error.message, message);
    assertHidesKey(error.message, key);
    await runJson(init(folder));
  });
}
