// The access log, and what else a server prints.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { run } from "../support/cli.mjs";
import { startGateway } from "../support/gateway.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const KEY = "the-key-of-a-customer";
const linesOf = (text) => text.trimEnd().split("\n");

test("each call has one line, which says what became of it", async (t) => {
  const silent = await startServer(() => {});
  const providers = {
    weather: { api_keys: { acme: { key: KEY } } },
    slow: { upstream: silent.url },
  };
  const shop = await openShop(t, chain, { providers, args: ["--log-format", "json"] });
  const payer = await chain.wallet(5000);
  const sale = await shop.buy(payer);
  await shop.send(sale.payment);
  await shop.send(await shop.sign(payer), "weather/broken");
  await fetch(shop.urlOf("weather/free?token=hush"));
  await fetch(shop.urlOf(), { headers: { "x-api-key": KEY } });
  await fetch(`${shop.url}/nothing`);
  await fetch(`${shop.url}/health`);
  const leaving = new AbortController();
  const left = fetch(shop.urlOf("slow/free"), { signal: leaving.signal }).catch(() => {});
  await until("the upstream has it", () => silent.requests.length > 0);
  leaving.abort();
  await left;
  await shop.process.printed(/buyer_left/);
  await shop.process.stop();

  const entries = linesOf(shop.process.stderr).map((line) => JSON.parse(line));
  const calls = entries.filter(({ message }) => message === "call");
  assert.deepEqual(
    calls.map(({ status, outcome, amount, key }) => [status, outcome, amount ?? key]),
    [
      [402, "payment_required", undefined],
      [200, "paid", "1000"],
      [409, "payment_replayed", undefined],
      [500, "provider_declined", undefined],
      [200, "free", undefined],
      [200, "api_key", "acme"],
      [404, "not_found", undefined],
      [undefined, "buyer_left", undefined],
    ],
  );
  const { timestamp, ms, ...paid } = calls[1];
  assert.ok(Date.parse(timestamp) && ms >= 0);
  assert.deepEqual(paid, {
    ...{ level: "INFO", message: "call", address: "127.0.0.1", method: "GET" },
    ...{ path: "/provider/weather/forecast", provider: "weather", route: "GET /forecast" },
    ...{ status: 200, outcome: "paid", amount: "1000" },
    ...{ payment: sale.id, rail: "exact", payer: payer.address },
  });
  assert.doesNotMatch(shop.process.stderr, new RegExp(`hush|${KEY}`));
});

test("with --log-format json, all that a server prints is JSON", async () => {
  const quiet = await startGateway(chain, { gateway: { access_log: false } });
  await fetch(`${quiet.url}/nothing`);
  await quiet.process.stop();
  assert.doesNotMatch(quiet.process.stderr, /nothing/);

  const args = ["serve", "--log-format", "json", "--config"];
  const running = start(FARTHING, [...args, quiet.file]);
  await running.printed(/ready/);
  await running.stop();
  const [ready, ...logged] = linesOf(running.stdout + running.stderr).map((it) => JSON.parse(it));
  assert.deepEqual([ready.status, logged.at(-1).level], ["ready", "INFO"]);

  const { code, output } = await run([...args, "missing.toml"]);
  const { level, message } = JSON.parse(output);
  assert.deepEqual([code, level], [1, "ERROR"]);
  assert.match(message, /missing\.toml does not exist/);
});

test("a log that nobody reads holds up neither calls nor the end", async (t) => {
  const { file, process: first } = await startGateway(chain);
  await first.stop();
  const child = spawn(FARTHING, ["serve", "--json", "--config", file]);
  t.after(() => child.kill("SIGKILL"));
  const { gateway } = JSON.parse((await once(child.stdout, "data"))[0]);
  // Far more than a pipe and its reader's buffer hold.
  for (let call = 0; call < 1500; call++) {
    const response = await fetch(`${gateway}/${"a".repeat(250)}`);
    assert.equal((await response.json()).code, "not_found");
  }
  child.kill();
  assert.deepEqual(await once(child, "exit"), [0, null]);
});
