// Reading the configuration again, on SIGHUP and through the operator API.

import assert from "node:assert/strict";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { writeFile } from "../support/cli.mjs";
import { SUMMARIZE } from "../support/gateway.mjs";
import { offerOf, pay, signPayment } from "../support/payments.mjs";
import { railBuyer } from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startRailChain({ multicall: true });
const priced = (units) => ({ "GET /forecast": `${(units / 1e6).toFixed(6)} USDC` });
const price = async (shop) => (await offerOf(shop.urlOf())).amount;

function change(shop, keys, name = "weather") {
  const { providers } = shop.config;
  providers[name] = { ...providers.weather, ...keys };
  shop.save();
}

async function hangUp(shop, outcome = /configuration reloaded/) {
  const before = shop.process.stderr.length;
  process.kill(shop.process.pid, "SIGHUP");
  await until(`it logs ${outcome}`, () => outcome.test(shop.process.stderr.slice(before)));
}

test("SIGHUP changes a price and a payee, and the old offer is still paid", async (t) => {
  const shop = await openShop(t, chain);
  const [payer, heir] = [await chain.wallet(4000), newAccount()];
  const early = await shop.sign(payer);
  change(shop, { prices: priced(3000), pay_to: heir.address });
  await hangUp(shop);

  const offer = await offerOf(shop.urlOf());
  assert.deepEqual([offer.amount, offer.payTo], ["3000", heir.address]);
  // The old price was never offered for the new payee.
  const mixed = await shop.send(await signPayment(payer, { ...offer, amount: "1000" }));
  assert.equal(mixed.status, 402);
  const sales = [await shop.redeem(early), await shop.redeem(await signPayment(payer, offer))];
  await shop.untilSettled(...sales);
  assert.deepEqual([await shop.earned(), await chain.balanceOf(heir.address)], [1000n, 3000n]);
});

test("each rail's offer outlasts a reload between the 402 and the payment", async (t) => {
  const shop = await openRailShop(t, chain);
  let [units, isArmed] = [1000, false];
  const proxy = await startServer(async (request, response) => {
    await readBody(request);
    const answer = await fetch(shop.url + request.url, { headers: request.headers });
    if (answer.status === 402 && isArmed) {
      [units, isArmed] = [units + 1000, false];
      change(shop, { prices: priced(units) });
      await shop.ask("/reload", "POST");
    }
    response.writeHead(answer.status, Object.fromEntries(answer.headers));
    response.end(await answer.text());
  });
  const url = `${proxy.url}/provider/weather/forecast`;
  for (const rail of RAILS) {
    const buyer = await railBuyer(chain);
    if (rail !== "exact") await buyer.prepare(rail, url);
    const offered = String(units);
    isArmed = true;
    const { body, payment } = await buyer.json(["fetch", url, "--max", "$0.01", "--rail", rail]);
    assert.deepEqual([body, payment.rail, payment.amount], ["sunny", rail, offered]);
    assert.equal((await shop.record(payment.payment_id)).amount, offered);
    assert.equal(await price(shop), String(units));
  }
});

test("a bad file leaves the old one serving, and says why", async (t) => {
  const shop = await openShop(t, chain);
  const { weather } = shop.config.providers;
  const dearer = { ...weather, prices: priced(2000) };
  for (const [second, why] of [
    [{ prices: { "GET /a": "cheap" } }, /farthing\.toml:\d+: /],
    [{ upstream: undefined, plugin: "missing.wasm" }, /cannot read .*missing\.wasm/],
    [{ api_keys: { acme: { key: { env: "UNSET_KEY" } } } }, /UNSET_KEY is not set/],
    [
      { rails: ["bond"] },
      /the rail "bond" to be started on base-sepolia, and that needs a restart/,
    ],
  ]) {
    shop.config.providers = { weather: dearer, zoo: { ...weather, ...second } };
    shop.save();
    const response = await shop.admin("/reload", "POST");
    const { code, message } = await response.json();
    assert.deepEqual([response.status, code], [400, "invalid_option"]);
    assert.match(message, why);
    assert.equal(await price(shop), "1000");
  }
  appendFileSync(shop.file, "[half");
  await hangUp(shop, /the last configuration still serves: .*farthing\.toml:\d+/);
  await shop.buy(await chain.wallet(1000));
  assert.equal((await fetch(`${shop.ready.admin}/reload`, { method: "POST" })).status, 401);
});

test("providers come and go, secrets are read again, and other tables wait", async (t) => {
  const headers = { Authorization: { file: "secret" } };
  const beforeServing = ({ folder }) => writeFile(join(folder, "secret"), "old");
  const providers = { weather: { headers }, gone: {} };
  const shop = await openShop(t, chain, { role: "gateway", providers, beforeServing });
  const worker = await shop.startWorker();
  writeFile(join(shop.folder, "secret"), "new");
  const prices = { "GET /summarize": "free" };
  change(shop, { upstream: undefined, headers: undefined, plugin: SUMMARIZE, prices }, "text");
  delete shop.config.providers.gone;
  shop.config.gateway.max_body_bytes = 1;
  shop.save();

  const outcome = await shop.ask("/reload", "POST");
  assert.deepEqual(outcome, { providers: ["text", "weather"], needs_restart: ["gateway"] });
  const statuses = ["text/summarize?text=Hi.", "gone/forecast", "weather/free"].map(
    async (route) => (await fetch(shop.urlOf(route))).status,
  );
  assert.deepEqual(await Promise.all(statuses), [200, 404, 200]);
  assert.equal(shop.upstream.requests.at(-1).headers.authorization, "new");
  await hangUp({ process: worker }, /no providers to reload/);
  await shop.untilSettled(await shop.buy(await chain.wallet(1000)));
});

test("the node sells a new provider, to a new payee", async (t) => {
  const [shop, buyer, heir] = [await openNode(t, chain), await cliBuyer(chain), newAccount()];
  change(shop, { pay_to: heir.address, mount: "/" }, "maps");
  delete shop.config.providers.weather;
  shop.save();
  await hangUp(shop);
  const sale = await buyer.buy(await buyer.open(shop.tcp), "/provider/maps/forecast");
  assert.equal((await shop.record(sale.id)).pay_to, heir.address);
});

test("10,000 calls across 20 reloads all succeed", async (t) => {
  const [CALLS, RELOADS, KEY] = [10_000, 20, "the-key-of-a-customer"];
  const weather = { api_keys: { acme: { key: KEY } } };
  const shop = await openShop(t, chain, { providers: { weather } });
  const payer = await chain.wallet(10_000_000);
  const kinds = [
    () => fetch(shop.urlOf("weather/free")),
    () => fetch(shop.urlOf(), { headers: { "x-api-key": KEY } }),
  ];
  let [started, paid, reloading] = [0, 0, Promise.resolve()];
  const caller = async () => {
    while (started < CALLS) {
      const number = started++;
      if (number % (CALLS / RELOADS) === 100) {
        reloading = reloading.then(() => {
          change(shop, { prices: { ...priced(1000 + number), "GET /free": "free" } });
          return hangUp(shop);
        });
      }
      // Paid calls crowd around each reload, so that offers are made before it and paid after.
      const isPaid = Math.abs((number % (CALLS / RELOADS)) - 100) < 10;
      const response = await (isPaid ? pay(payer, shop.urlOf()) : kinds[number % 2]());
      assert.deepEqual([response.status, await response.text()], [200, "sunny"], `call ${number}`);
      paid += isPaid;
    }
  };
  await Promise.all(Array.from({ length: 16 }, caller));
  await reloading;
  assert.equal(shop.process.stderr.match(/configuration reloaded/g).length, RELOADS);
  assert.equal(shop.upstream.requests.length, CALLS);
  const { payments } = await shop.ask("/payments?limit=1000");
  assert.equal(payments.length, paid);
  const sum = payments.reduce((total, { amount }) => total + BigInt(amount), 0n);
  await chain.untilBalance(shop.seller, sum);
});
