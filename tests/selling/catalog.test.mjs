// Providers that are added through the operator API, and providers that follow their listings.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, renameSync, rmdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { serve } from "../support/gateway.mjs";
import { details, openListedShop, startMarketChain } from "../support/market.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { farthing } from "../support/process.mjs";
import { STRANDING, signFor, strand } from "../support/remedies.mjs";
import { startServer } from "../support/server.mjs";
import { defaults, openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const api = await startServer((_, response) => response.end("sunny"));
const definition = (changes) => ({
  upstream: api.url,
  network: "base-sepolia",
  pay_to: newAccount().address,
  prices: { "GET /forecast": "0.002 USDC" },
  ...changes,
});
const fileOf = ({ folder }) => join(folder, "added-providers.toml");
const find = async (shop, wanted) =>
  (await shop.ask("/catalog")).providers.find(({ name }) => name === wanted);

// A route's price, or else its status. It asks once, since a route can be paused at any moment.
async function asked(shop, route) {
  const response = await fetch(shop.urlOf(route));
  await response.arrayBuffer();
  if (response.status !== 402) return response.status;
  return decodeHeader(response.headers.get("payment-required")).accepts[0].amount;
}

async function refuses(shop, words, path, method, body) {
  const response = await shop.admin(path, method, body);
  assert.ok(response.status >= 400 && response.status < 500, `${path}: ${response.status}`);
  assert.match((await response.json()).message, words);
}

test("the token reaches no file, variable or other provider, and a refusal changes nothing", async (t) => {
  const shop = await openShop(t, chain);
  for (const [words, name, changes] of [
    [/expected a string/, "a", { headers: { "x-key": { file: "relayer.key" } } }],
    [/unknown field `grants`/, "a", { grants: {} }],
    [/unknown field `owner`/, "a", { listing: { id: 1, owner: { key_file: "relayer.key" } } }],
    [/what POST \/plugins has answered/, "a", { upstream: null, plugin: "../relayer.key" }],
    [/farthing\.toml; change it there/, "weather", {}],
    [/^nothing has changed: a provider's name/, encodeURIComponent('a"]\n[signer'), {}],
    [
      /TOML has no null/,
      "a",
      { prices: { "POST /a": { price: "free", body: { example: [null] } } } },
    ],
    [/needs the rail "bond" to be started/, "a", { rails: ["bond"] }],
    [/needs a \[market\] table/, "a", { listing: { id: 1 } }],
  ]) {
    await refuses(shop, words, `/catalog/${name}`, "PUT", definition(changes));
  }
  await refuses(shop, /no WebAssembly/, "/plugins", "POST", "text");
  await refuses(shop, /no route for GET "\/other"/, "/catalog/weather/test", "POST", {
    method: "GET",
    path: "/other",
  });
  assert.deepEqual(
    (await shop.ask("/catalog")).providers.map(({ name }) => name),
    ["weather"],
  );
  assert.throws(() => statSync(fileOf(shop)), /ENOENT/);
});

test("a header is never shown, and goes to no other URL", async (t) => {
  const [shop, other] = [
    await openShop(t, chain),
    await startServer((_, response) => response.end()),
  ];
  const answer = await shop.ask(
    "/catalog/a",
    "PUT",
    definition({ headers: { "x-key": "a secret" } }),
  );
  assert.doesNotMatch(JSON.stringify(answer), /a secret/);
  assert.equal(statSync(fileOf(shop)).mode & 0o077, 0);
  for (const [server, header] of [
    [api, "a secret"],
    [other, undefined],
  ]) {
    const { revision } = await find(shop, "a");
    await shop.ask(`/catalog/a?revision=${revision}`, "PUT", definition({ upstream: server.url }));
    await shop.ask("/catalog/a/test", "POST", { method: "GET", path: "/forecast" });
    assert.equal(server.requests.at(-1).headers["x-key"], header);
  }
  await refuses(shop, /exists/, "/catalog/a", "PUT", definition());
});

test("a gateway that sold nothing sells what is added, and a damaged file is named", async (t) => {
  const shop = await openShop(t, chain);
  shop.config.providers = {};
  shop.save();
  await shop.process.stop();
  await shop.relaunch();
  await shop.ask("/catalog/a", "PUT", definition());
  const payment = await signFor(shop, await chain.wallet(5000), "a/forecast");
  await shop.untilSettled(await shop.redeem(payment, "a/forecast"));

  const text = readFileSync(fileOf(shop), "utf8");
  renameSync(fileOf(shop), `${fileOf(shop)}.away`);
  mkdirSync(fileOf(shop));
  await refuses(shop, /cannot read/, "/catalog/b", "PUT", definition());
  assert.deepEqual(
    [await asked(shop, "a/forecast"), await asked(shop, "b/forecast")],
    ["2000", 404],
  );
  rmdirSync(fileOf(shop));
  for (const [from, to, words] of [
    ["0.002 USDC", "0.002 EUR", /added-providers\.toml:1[0-2]: .*EUR/],
    ["version = 1", "version = 2", /added-providers\.toml:2: this release reads version 1/],
    [/providers\.a/g, "providers.weather", /has a provider of this name too/],
  ]) {
    shop.config.providers = { weather: definition() };
    shop.save();
    writeFileSync(fileOf(shop), text.replace(from, to));
    assert.match((await farthing(["serve", "--config", shop.file])).stderr, words);
  }
});

test("edit_providers = false keeps the token from all of it", async (t) => {
  const shop = await openShop(t, chain, {
    admin: { listen: "127.0.0.1:0", edit_providers: false },
  });
  await refuses(shop, /edit_providers/, "/catalog/a", "PUT", definition());
  await refuses(shop, /edit_providers/, "/plugins", "POST", "");
  await refuses(shop, /edit_providers/, "/catalog/weather/test", "POST", {
    method: "GET",
    path: "/forecast",
  });
});

test("a follower honours its offers, lets no wider route undercut it, and follows no new owner", async (t) => {
  const shop = await openListedShop(t, chain);
  const [owner, payer] = [await chain.buyer(1), await chain.wallet(9000)];
  const agentId = await chain.register(owner);
  const endpoint = shop.urlOf("a/files/best");
  const id = await chain.list(owner, agentId, { endpoint, pricePerRequest: 1500n });
  const prices = { "GET /files/best": "0.001 USDC", "GET /files/{name}": "0.003 USDC" };
  await shop.ask(
    "/catalog/a",
    "PUT",
    definition({ pay_to: owner.address, prices, listing: { id, follow: true } }),
  );
  const untilAsked = (wanted) =>
    until(`it asks ${wanted}`, async () => (await asked(shop, "a/files/best")) === wanted);
  const untilMismatch = (words) =>
    until(`it says ${words}`, async () => words.test((await find(shop, "a")).listing.mismatch));
  const change = (pricePerRequest) =>
    chain.transact(
      owner,
      "marketplace",
      "updateListing",
      id,
      details({ endpoint, pricePerRequest }),
    );
  assert.deepEqual(
    [await asked(shop, "a/files/best"), await asked(shop, "a/files/other")],
    ["1500", "3000"],
  );

  const payment = await signFor(shop, payer, "a/files/best");
  await chain.transact(owner, "marketplace", "deactivateListing", id);
  await untilAsked(404);
  assert.doesNotMatch(await (await fetch(`${shop.url}/discovery/resources`)).text(), /best/);
  await shop.untilSettled(await shop.redeem(payment, "a/files/best"));
  await chain.transact(owner, "marketplace", "reactivateListing", id);
  await change(5000n);
  await untilMismatch(/cannot take the price .* respell the path.*off sale/);
  await untilAsked(404);
  await change(2000n);
  await untilAsked("2000");

  await chain.transact(owner, "identity", "transferFrom", owner.address, payer.address, agentId);
  await untilMismatch(/has an owner that it does not know/);
  await untilAsked(404);
  await until(
    "both are alerts",
    async () => (await shop.metric('alerts_total{kind="listing_mismatch"}')) === 2,
  );
});

test("a listing sets the price of no dearer route, and one that is missing stops no other provider", async (t) => {
  const shop = await openListedShop(t, chain);
  const [{ owner, agentId }, endpoint] = [shop, shop.urlOf("a/doc")];
  const id = await chain.list(owner, agentId, { endpoint });
  const prices = { "GET /doc": "0.002 USDC", "POST /doc": "1 USDC" };
  const following = (id) =>
    definition({ pay_to: owner.address, prices, listing: { id, follow: true } });
  await shop.ask("/catalog/a", "PUT", following(id));
  assert.match((await find(shop, "a")).listing.mismatch, /different prices/);
  await chain.transact(
    owner,
    "marketplace",
    "updateListing",
    id,
    details({ endpoint: `${endpoint}#GET` }),
  );
  await until("it follows", async () => (await asked(shop, "a/doc")) === "1000");
  assert.deepEqual(
    (await find(shop, "a")).routes.map(({ price }) => price),
    ["0.001 USDC", "1 USDC"],
  );

  await shop.ask("/catalog/b", "PUT", following(99_999));
  await shop.process.stop();
  await shop.relaunch();
  assert.match((await find(shop, "b")).listing.mismatch, /cannot be read/);
  assert.deepEqual([await asked(shop, "a/doc"), await asked(shop, "b/doc")], ["1000", 404]);
});

test("with no `repay`, the token pays no seller, and refunds only within refund_cap", async (t) => {
  const network = { max_attempts: 1, refund_cap: "0 USDC" };
  const shop = await openShop(t, chain, {
    ...STRANDING,
    role: "gateway",
    reserve: await chain.wallet(9000),
    network,
  });
  const [unpaid] = await defaults(chain, shop);
  assert.match((await shop.record(unpaid.id)).reason, /exceeds balance"$/);
  await shop.startWorker();
  const payment = await signFor(shop, await chain.wallet(5000), "careful/dear");
  const [unserved] = await strand(chain, shop, [[payment, "careful/dear"]]);
  await shop.untilRecord(unserved, { debt: "open" });
  await refuses(shop, /`repay = true`/, `/payments/${unserved}/repay`, "POST");

  await shop.process.stop();
  const whole = await serve(shop);
  t.after(() => whole.process.stop());
  const init = { method: "POST", headers: { authorization: `Bearer ${shop.token}` } };
  const repay = async (id) =>
    (await fetch(`${whole.ready.admin}/payments/${id}/repay`, init)).text();
  assert.match(await repay(unpaid.id), /`repay = true`/);
  assert.match(await repay(unserved), /refund_cap/);
  assert.equal(await shop.earned(), 2500n);
});
