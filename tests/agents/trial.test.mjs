// `farthing plugin run`: a plugin with no chain and no configuration.

import assert from "node:assert/strict";
import { readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { run, runJson, scratchFile, writeFile } from "../support/cli.mjs";
import { PROBE, ROGUE, SUMMARIZE } from "../support/gateway.mjs";
import { ROOT } from "../support/process.mjs";
import { watch } from "../support/projects.mjs";
import { openShop } from "../support/shop.mjs";

const shop = await openShop(null, await startChain());
const url = shop.urlOf();
const LOCAL = ["--grant", 'private_addresses = ["127.0.0.1"]'];
const REACH = [...LOCAL, "--grant", `origins = ["${shop.url}"]`];
const asAgent = (file, steps, ...more) => [
  ...["plugin", "run", file, "--as", "agent", "--input", JSON.stringify(steps)],
  ...more,
];

test("an agent gets a made-up answer and a receipt, and the seller sells nothing", async () => {
  const steps = ["fetch", "plain"].map((how) => ({ do: how, url }));
  const tried = await runJson(asAgent(ROGUE, steps, ...REACH, "--answer", "rain"));
  const [fetched, plain] = JSON.parse(tried.output);
  assert.deepEqual([fetched.body, fetched.receipt.offer.price], ["rain", "0.001 USDC"]);
  assert.deepEqual([plain.status, plain.body], [200, "rain"]);
  const bought = { url, price: "0.001 USDC", network: "base-sepolia", pay_to: shop.seller };
  assert.deepEqual(tried.would_buy, [bought, bought]);
  assert.deepEqual(shop.upstream.requests, []);
});

test("the manifest's ceiling and origins hold in a trial", async () => {
  const file = scratchFile("rogue.wasm", readFileSync(ROGUE));
  const manifest = `name = "rogue"\n[requests]\norigins = ["${shop.url}"]\npayees = ["*"]\ntokens = ["*"]\nper_run = "0.002 USDC"\n`;
  await runJson(["plugin", "manifest", file, "--from", scratchFile("plugin.toml", manifest)]);
  const steps = [
    { do: "fetch", url, times: 3 },
    { do: "fetch", url: shop.upstream.url },
  ];
  const { output, would_buy } = await runJson(asAgent(file, steps, ...LOCAL));
  const codes = JSON.parse(output).map((result) => result.error?.code ?? result.status);
  assert.deepEqual([codes, would_buy.length], [[200, 200, "budget_exhausted", "not_granted"], 2]);
});

test("this machine is out of reach until an option, which the denial gives, allows it", async () => {
  for (const [grants, line] of [
    [[], `--grant 'origins = ["${shop.url}"]'`],
    [REACH.slice(2), `--grant '${LOCAL[1]}'`],
  ]) {
    const { output, would_buy } = await runJson(asAgent(ROGUE, [{ do: "fetch", url }], ...grants));
    assert.ok(JSON.parse(output)[0].error.message.endsWith(line), output);
    assert.deepEqual(would_buy, []);
  }
});

test("a provider's answer says whether it would be charged", async () => {
  const ask = (...more) => run(["plugin", "run", SUMMARIZE, "/summarize", ...more]);
  const answered = await ask("--data", "Agents buy calls. Sellers sell them.");
  assert.equal(answered.code, 0, answered.stderr);
  assert.match(answered.stdout, /Agents buy calls/);
  assert.match(answered.stderr, /200 OK, so the buyer would be charged/);
  const refused = await ask();
  assert.equal(refused.code, 4);
  assert.match(refused.stderr, /4\d\d .*would not be charged/);
});

test("a hook's answer is read as the gateway reads it", async () => {
  const ask = (file, data) => ["plugin", "run", file, "/", "--as", "hook", "--data", data];
  const tariff = join(ROOT, "pkg/examples/tariff.wasm");
  const { consequence } = await runJson(ask(tariff, "x".repeat(5000)));
  assert.match(consequence, /^the call would cost 0\.\d+ USDC$/);
  const { error } = await runJson(ask(ROGUE, "[]"), { code: 1 });
  assert.match(error.message, /the hook would fail the call: .*no `price` or `refuse`/);
});

test("wrong use is refused with its cause", async () => {
  for (const [args, cause] of [
    [[ROGUE], /both an agent and a provider; choose with --as/],
    [[SUMMARIZE, "--as", "agent"], /does not export farthing:plugin\/agent/],
    [[SUMMARIZE, "--input", "x"], /takes --data/],
    [[SUMMARIZE, "--grant", "per_day = 1"], /--grant: unknown field `per_day`/],
    [[scratchFolder()], /plugin\.toml/],
  ]) {
    assert.match((await runJson(["plugin", "run", ...args], { code: 1 })).error.message, cause);
  }
});

test("--watch calls a file again when it changes, and outlasts a broken one", async (t) => {
  const file = scratchFile("shop.wasm", readFileSync(ROGUE));
  const watching = watch(t, file, "/count", "--as", "provider", "--data", "[]", "--json");
  await watching.printed(/"output":"\[\]"/);
  renameSync(writeFile(`${file}.new`, "text"), file);
  await watching.printed(/not WebAssembly but text/);
  renameSync(writeFile(`${file}.new`, readFileSync(PROBE)), file);
  await watching.printed(/"output":"1"/);
});
