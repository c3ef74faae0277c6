// The guides for sellers and plugin authors, and the containers' configuration, work as written.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { fetchAs, readText, replaceIn, runJson, scratchFile, writeFile } from "../support/cli.mjs";
import { serve } from "../support/gateway.mjs";
import { follow } from "../support/guide.mjs";
import { program, startPostgres } from "../support/postgres.mjs";
import { ROOT, TARGET } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const [chain, postgres] = [await startChain(), await startPostgres()];
const upstream = await startServer((_, response) => response.end("sunny"));

async function assertEarns(address, rpc, sum) {
  const balance = () => runJson(["wallet", "balance", address, "--rpc", rpc]);
  await until(`${address} holds ${sum}`, async () => JSON.stringify(await balance()).includes(sum));
}

test("Sell an API", async () => {
  const { printed, folder, local } = await follow("sell-an-api.md");
  assert.match(printed, /HTTP\/1.1 402.+\{"sky": "clear"\}.+inv_\w+/s);
  await assertEarns(join(folder, "seller.key"), local("http://127.0.0.1:8545"), "0.001 USDC");
});

test("Sell a model", async () => {
  const { printed, folder, local } = await follow("sell-a-model.md");
  // The guide says 12, and must stay under 15.
  assert.equal(readText(folder, "farthing.toml").match(/^.*\S/gm).length, 12);
  assert.match(printed, /"Clear".+" skies\.".+\[DONE\]/s);
  // 1200 tokens at 0.15 USDC a million, and 500 at 0.60.
  const cost = `${(1200 * 15 + 500 * 60) / 1e8} USDC`;
  assert.ok(printed.includes(`paid ${cost} of at most 0.05 USDC`), printed);
  await assertEarns(join(folder, "seller.json"), local("http://127.0.0.1:8545"), `"${cost}"`);
});

test("Write a plugin", async () => {
  // Builds use the crates that are already here, so that they reach no registry.
  const env = { CARGO_NET_OFFLINE: "true", CARGO_TARGET_DIR: join(TARGET, "plugin-projects") };
  const { printed, folder, local } = await follow("write-a-plugin.md", { env });
  const isPretend = (greeting) => greeting.endsWith("1".repeat(40));
  assert.deepEqual(printed.match(/Hello, 0x\w{40}/g).map(isPretend), [true, false]);
  assert.match(printed, /denied: .*total/s);
  const [, seller] = readText(folder, "farthing.toml").match(/pay_to = "(\w+)"/);
  await assertEarns(seller, local("http://127.0.0.1:8545"), "0.001 USDC");
});

test("Run in production", async () => {
  const [PAY_TO, DATABASE_URL] = [newAccount().address, await postgres.createDatabase()];
  const { printed, folder, local } = await follow("production.md", {
    env: { DATABASE_URL, PAY_TO, RPC_URL: chain.url, UPSTREAM: upstream.url },
    path: [dirname(program("pg_dump"))],
    afterEach: (folder) =>
      chain.giveGas(`0x${JSON.parse(readText(folder, "relayer.json")).address}`),
  });
  assert.match(printed, /farthing_relayer_gas_ether/);
  assert.ok(existsSync(join(folder, "farthing.dump")));
  const url = local("http://127.0.0.1:8402/provider/api/forecast");
  assert.equal((await runJson(fetchAs(await chain.wallet(10_000), url))).body, "sunny");
  await chain.untilBalance(PAY_TO, 10_000);
});

test("the containers' configuration sells, with the relayer's key at the worker alone", async () => {
  const [relayer, seller] = [newAccount(), newAccount().address];
  const env = { DATABASE_URL: await postgres.createDatabase(), RPC_URL: chain.url };
  const [gateway, worker] = [0, 1].map(() => {
    const file = scratchFile("farthing.toml", readText(ROOT, "deploy/farthing.toml"));
    replaceIn(file, /0\.0\.0\.0:\d+/g, "127.0.0.1:0");
    replaceIn(file, "http://api:9000", upstream.url);
    replaceIn(file, 'pay_to = ""', `pay_to = "${seller}"`);
    return { file };
  });
  writeFile(join(dirname(worker.file), "relayer.key"), relayer.key);
  await chain.giveGas(relayer.address);
  await serve(worker, { args: ["--role", "worker"], env });
  const { url } = await serve(gateway, { args: ["--role", "gateway"], env });
  await runJson(fetchAs(await chain.wallet(10_000), `${url}/provider/api/forecast`));
  await chain.untilBalance(seller, 10_000);
});
