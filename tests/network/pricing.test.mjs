// Prices that follow trust and load, on every rail.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas, cliBuyer } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { startMoody } from "../support/moody.mjs";
import { decodeHeader, sendPayment, signPayment } from "../support/payments.mjs";
import { CHANNEL, DEPOSIT, railBuyer } from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";
import { defaults, openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [chain, moody] = [await startRailChain(), await startMoody()];
const dynamic_price = { trust_discount: 0.5, congestion_premium: 1, capacity: 5 };
const providers = { weather: { upstream: moody.url, dynamic_price } };

async function quote(shop, payer) {
  const response = await fetch(shop.urlOf(), {
    headers: payer ? { "x-payer": payer.address } : {},
  });
  return decodeHeader(response.headers.get("payment-required")).accepts[0];
}

async function payAt(shop, payer, amount) {
  const offer = { ...(await quote(shop)), amount: String(amount) };
  const response = await sendPayment(shop.urlOf(), await signPayment(payer, offer));
  return [response.status, response.headers.get(response.ok ? "x-next-price" : "x-payment-error")];
}

// Runs `action` while two free calls wait for the provider.
async function underLoad(shop, action) {
  moody.mood = "stuck";
  const calls = [1, 2].map(() => fetch(shop.urlOf("weather/free")));
  await until("both calls are at the provider", () => moody.stuck.length === 2);
  moody.mood = "sound";
  await action().finally(moody.release);
  await Promise.all(calls);
}

test("a buyer earns a discount, which no other can take, and only quoted prices are taken", async (t) => {
  const shop = await openShop(t, chain, { providers });
  const [regular, stranger] = [await chain.wallet(10_000), await chain.wallet(10_000)];
  assert.deepEqual(await payAt(shop, regular, 900), [402, "wrong_amount"]);
  assert.deepEqual(await payAt(shop, regular, 1000), [200, "900"]);
  assert.deepEqual(
    [(await quote(shop, regular)).amount, (await quote(shop, stranger)).amount],
    ["900", "1000"],
  );
  assert.deepEqual(await payAt(shop, stranger, 900), [402, "wrong_amount"]);
  for (const amount of [800, 901, 5000]) {
    assert.deepEqual(await payAt(shop, regular, amount), [402, "wrong_amount"]);
  }
  assert.deepEqual(await payAt(shop, regular, 900), [200, "900"]);
  await chain.untilBalance(shop.seller, 1900);
  const garbled = await fetch(shop.urlOf(), { headers: { "x-payer": "me" } });
  assert.deepEqual([garbled.status, (await garbled.json()).code], [400, "invalid_address"]);
});

test("a buyer who has left a debt has no discount", async (t) => {
  const shop = await openShop(t, chain, {
    providers,
    role: "gateway",
    network: { max_attempts: 1 },
  });
  const [{ payer }] = await defaults(chain, shop);
  assert.equal((await quote(shop, payer)).amount, "1000");
  await shop.ask(`/networks/base-sepolia/payers/${payer.address}/forgive`, "POST");
  assert.equal((await quote(shop, payer)).amount, "900");
});

test("load raises the price, and a quote from before it holds", async (t) => {
  const shop = await openShop(t, chain, { providers });
  const [early, late] = [await chain.wallet(10_000), await chain.wallet(10_000)];
  await underLoad(shop, async () => {
    assert.equal((await quote(shop)).amount, "1400");
    const [{ routes, dynamic_price }] = await shop.ask("/providers");
    assertHas(
      routes.find(({ operation }) => operation === "GET /forecast"),
      { base: "1000", amount: "1400" },
    );
    assert.equal(dynamic_price.running, 2);
    assert.deepEqual(await payAt(shop, early, 1000), [200, "1260"]);
  });
  assert.equal((await quote(shop)).amount, "1000");

  // A new process has quoted nothing.
  await shop.process.stop();
  await shop.relaunch();
  await underLoad(shop, async () => {
    assert.deepEqual(await payAt(shop, late, 1000), [402, "wrong_amount"]);
  });
});

test("every HTTP rail pays the price of its own quote", async (t) => {
  const shop = await openRailShop(t, chain, { providers });
  for (const rail of RAILS) {
    const buyer = await railBuyer(chain);
    const flags = rail === CHANNEL ? DEPOSIT : [];
    if (rail !== CHANNEL) await buyer.prepare(rail, shop.urlOf());
    const buy = async (...more) => {
      const { payment } = await buyer.fetch(shop.urlOf(), "--rail", rail, ...more);
      const record = await shop.record(payment.payment_id);
      return [record.rail, record.amount];
    };
    await underLoad(shop, async () => assert.deepEqual(await buy(...flags), [rail, "1400"]));
    assert.deepEqual(await buy("-H", `x-payer: ${buyer.address}`), [rail, "900"]);
  }
});

test("a channel's buyer gets its discount unasked", async (t) => {
  const [shop, buyer] = [await openNode(t, chain, { providers }), await cliBuyer(chain)];
  const id = await buyer.open(shop.tcp);
  await buyer.buy(id);
  await buyer.buy(id);
  assertHas(await shop.channel(id), { charged: "1900" });
});
