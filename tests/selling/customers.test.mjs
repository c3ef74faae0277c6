// API keys, the free quota and a hook, through real gateways.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { fetchAs, runJson, startupError } from "../support/cli.mjs";
import { configure, SUMMARIZE, serve } from "../support/gateway.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { ROOT } from "../support/process.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";

const [chain, postgres] = await Promise.all([startChain(), startPostgres()]);
const [ACME, TRIAL] = ["sk-acme-0123456789", "sk-trial-0123456789"];
const TARIFF = join(ROOT, "pkg/examples/tariff.wasm");

test("two gateways count keys and the free quota together", async (t) => {
  const api_keys = { acme: { key: ACME }, trial: { key: TRIAL, per_day: 7 } };
  const shop = await openShop(t, chain, {
    store: { url: await postgres.createDatabase(), connections: 4 },
    providers: { first: {}, weather: { api_keys, free_quota: { per_day: 5 } } },
  });
  const gateways = [shop, await serve(shop, { args: ["--role", "gateway"] })];
  const served = async (headers) => {
    const call = (_, at) => fetch(`${gateways[at % 2].url}/provider/weather/forecast`, { headers });
    const statuses = (await Promise.all(Array.from({ length: 20 }, call))).map((it) => it.status);
    assert.ok(
      statuses.every((status) => [200, 402].includes(status)),
      String(statuses),
    );
    return statuses.filter((status) => status === 200).length;
  };
  assert.equal(await served({ authorization: `Bearer ${ACME}` }), 20);
  const { headers } = shop.upstream.requests.at(-1);
  assert.deepEqual(
    [headers["x-marketplace-key"], headers.authorization],
    ["acme", `Bearer ${ACME}`],
  );
  assert.equal(await served({ "x-api-key": TRIAL }), 7);
  assert.equal(await served({ authorization: "Bearer unknown" }), 5);
  assert.equal((await fetch(shop.urlOf(), { headers: { "x-api-key": ACME } })).status, 402);

  const { payment } = await runJson(
    fetchAs(await chain.wallet(1000), shop.urlOf("weather/forecast")),
  );
  assert.equal(payment.amount, "1000");
  assert.deepEqual((await shop.commandJson("usage")).usage, [
    { provider: "weather", key: null, calls: 5 },
    { provider: "weather", key: "acme", calls: 20 },
    { provider: "weather", key: "trial", calls: 7 },
  ]);
  assert.match((await shop.command("usage")).stdout, /^weather +\(free quota\) +5$/m);
  assert.deepEqual((await shop.commandJson("usage", "--until", "2020-01-01")).usage, []);
  assert.ok(!gateways.some(({ process }) => process.stderr.includes("0123456789")));
});

test("a key that is short or shared is refused, and is not shown", async () => {
  for (const [api_keys, why] of [
    [{ a: { key: "sk-012345" } }, /at least 16 ASCII characters/],
    [{ a: { key: ACME }, b: { key: ACME } }, /a has the same key/],
    [{ a: ACME }, /expected a table, not text/],
    [ACME, /expected a table, not text/],
    [{ "a b": { key: ACME } }, /a key's name/],
  ]) {
    const weather = { upstream: "http://127.0.0.1:1", prices: { "GET /a": "$1" }, api_keys };
    const refusal = await startupError((await configure(chain, { providers: { weather } })).file);
    assert.match(refusal, why);
    assert.doesNotMatch(refusal, /012345/);
  }
});

test("a hook is refused beside what needs a route's price to be its own", async () => {
  for (const keys of [{ rails: ["bond"] }, { negotiation: {} }, { price_factors: {} }]) {
    const weather = {
      upstream: "http://127.0.0.1:1",
      prices: { "GET /a": "$1" },
      hook: { plugin: TARIFF },
      ...keys,
    };
    assert.match(
      await startupError((await configure(chain, { providers: { weather } })).file),
      /a `hook`/,
    );
  }
});

test("a hook prices each request by its body, which the upstream still gets", async (t) => {
  const echo = await startServer(async (request, response) =>
    response.end(await readBody(request)),
  );
  const sold = (plugin) => ({
    upstream: echo.url,
    hook: { plugin, body_bytes: 5000, timeout_secs: 30 },
    prices: { "POST /echo": "0.007 USDC" },
  });
  const providers = { weather: {}, text: sold(TARIFF), muddled: sold(SUMMARIZE) };
  const shop = await openShop(t, chain, { providers });
  const [payer, url] = [await chain.wallet(10_000), shop.urlOf("text/echo")];
  for (const [text, amount] of [["a".repeat(2001), "3000"], ["", "7000"], ["short"]]) {
    const { body, payment } = await runJson(fetchAs(payer, url, "-X", "POST", "-d", text));
    assert.deepEqual([body, payment?.amount], [text, amount]);
  }
  await chain.untilBalance(shop.seller, 10_000);

  for (const [route, body, status, why] of [
    ["text/echo", Buffer.from([0xff]), 403, /^send text in UTF-8$/],
    ["text/echo", "a".repeat(5001), 413, /limit of 5000 bytes/],
    ["muddled/echo", "It rains.", 502, /could not work out this request's price/],
  ]) {
    const response = await fetch(shop.urlOf(route), { method: "POST", body });
    assert.equal(response.status, status);
    assert.match((await response.json()).message, why);
  }
  assert.equal(echo.requests.length, 3);
  await shop.process.printed(/the hook failed.*no `price` or `refuse`/);
});
