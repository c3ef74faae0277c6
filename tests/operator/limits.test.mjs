// Rate limits by address, wallet and provider.

import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:http";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { newAccount, startChain } from "../support/chain.mjs";
import { serve } from "../support/gateway.mjs";
import { encodeHeader, sendPayment } from "../support/payments.mjs";
import { readBody } from "../support/server.mjs";
import { openShop, PRICE, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });

// No test outlasts this window, so the counts are exact on a machine of any speed.
const limited = (t, limits, options) =>
  openShop(t, chain, { limits: { window_secs: 600, ...limits }, ...options });

// Asks for a free route from one of this machine's loopback addresses.
async function askFrom(shop, localAddress, forwardedFor) {
  const headers = forwardedFor ? { "x-forwarded-for": forwardedFor } : {};
  const request = get(shop.urlOf("weather/free"), { localAddress, headers, agent: false });
  const [response] = await once(request, "response");
  return { status: response.statusCode, headers: response.headers, body: await readBody(response) };
}

async function statuses(shop, from, ...claims) {
  const seen = [];
  for (const claim of claims) seen.push((await askFrom(shop, from, claim)).status);
  return seen;
}

async function assertLimited(response, status, code) {
  const body = await response.json();
  assert.deepEqual([response.status, body.code, body.money_moved], [status, code, "no"]);
  assert.match(response.headers.get("retry-after"), /^[1-9]\d*$/);
}

test("an address over its limit is refused, and others are not", async (t) => {
  const shop = await limited(t, { per_ip: 2 });
  assert.deepEqual(await statuses(shop, "127.0.0.2", null, null), [200, 200]);
  const { body, ...head } = await askFrom(shop, "127.0.0.2");
  await assertLimited(new Response(body, head), 429, "rate_limited");
  assert.equal(shop.upstream.requests.length, 2);
  assert.deepEqual(await statuses(shop, "127.0.0.3", null), [200]);
});

test("an address may have per_ip_uncharged payments refused or released, and any number charged", async (t) => {
  const shop = await limited(t, { per_ip_uncharged: 2 });
  const payer = await chain.wallet(10_000);
  const sales = [await shop.buy(payer), await shop.buy(payer), await shop.buy(payer)];
  assert.equal((await shop.send(await shop.sign(newAccount()))).status, 402);
  assert.equal((await shop.send(await shop.sign(payer), "weather/broken")).status, 500);

  const payment = await shop.sign(payer);
  await assertLimited(await shop.send(payment), 429, "rate_limited");
  assert.equal(shop.upstream.requests.length, 4);
  assert.deepEqual(await statuses(shop, "127.0.0.1", null), [200]);

  const headers = { "payment-signature": encodeHeader(payment) };
  const elsewhere = get(shop.urlOf(), { localAddress: "127.0.0.2", headers, agent: false });
  const [response] = await once(elsewhere, "response");
  assert.deepEqual([response.statusCode, String(await readBody(response))], [200, "sunny"]);
  await shop.untilSettled(...sales, { id: response.headers["x-payment-id"] });
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [6000n, 4000n]);
});

test("X-Forwarded-For is believed only as far as trusted proxies wrote it", async (t) => {
  const shop = await limited(t, { per_ip: 1 }, { gateway: { trusted_proxies: ["127.0.1.0/24"] } });
  const stranger = await statuses(shop, "127.0.0.2", "127.0.2.1", "127.0.2.2");
  assert.deepEqual(stranger, [200, 429]);
  const proxied = await statuses(shop, "127.0.1.1", "127.0.2.1", "127.0.2.2", "127.0.2.1");
  assert.deepEqual(proxied, [200, 200, 429]);

  const [forged, twoProxies] = ["127.0.2.9, 127.0.2.1", "127.0.2.1, 127.0.1.7"];
  assert.deepEqual(await statuses(shop, "127.0.1.2", forged, twoProxies), [429, 429]);
  const told = shop.upstream.requests.map(({ headers }) => headers["x-forwarded-for"]);
  assert.deepEqual(told, ["127.0.0.2", "127.0.2.1", "127.0.2.2"]);
});

test("without trusted_proxies nobody's X-Forwarded-For is believed", async (t) => {
  const shop = await limited(t, { per_ip: 2 });
  const seen = await statuses(shop, "127.0.0.2", "127.0.2.1", "127.0.2.2", "127.0.2.3");
  assert.deepEqual(seen, [200, 200, 429]);
});

test("a wallet gets exactly its limit across two gateways, and pays for no more", async (t) => {
  const shop = await limited(t, { per_wallet: 3 });
  const replica = await serve(shop, { args: ["--role", "gateway"] });
  t.after(() => replica.process.stop());
  const urls = [shop.urlOf(), `${replica.url}/provider/weather/forecast`];
  const [payer, other] = await wallets(chain, 2, 20_000);
  const send = async (_, index) => sendPayment(urls[index % 2], await shop.sign(payer));
  const responses = await Promise.all(Array.from({ length: 10 }, send));

  const refused = responses.filter(({ ok }) => !ok);
  assert.deepEqual([refused.length, shop.upstream.requests.length], [7, 3]);
  for (const response of refused) await assertLimited(response, 429, "rate_limited");
  await shop.buy(other);
  await shop.untilSettled(...(await shop.ask("/payments")).payments);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [17_000n, 4000n]);
});

test("the daily limit holds through a restart", async (t) => {
  const shop = await limited(t, { window_secs: 1, per_wallet_daily: 1 });
  const payer = await chain.wallet(5000);
  await shop.buy(payer);
  await shop.process.stop();
  const again = await serve(shop);
  t.after(() => again.process.stop());
  const url = `${again.url}/provider/weather/forecast`;
  const response = await sendPayment(url, await shop.sign(payer));
  assert.ok(Number(response.headers.get("retry-after")) > 3600);
  await assertLimited(response, 429, "rate_limited");
});

test("a provider over its limit is busy for all, at no cost to their allowances", async (t) => {
  const providers = { weather: {}, tides: {} };
  const shop = await limited(t, { per_provider: 2, per_wallet: 1 }, { providers });
  const [first, second, third] = await wallets(chain, 3, 5000);
  const sales = [await shop.buy(first), await shop.buy(second)];
  const payment = await shop.sign(third);
  await assertLimited(await shop.send(payment), 503, "provider_busy");

  await shop.untilSettled(...sales, await shop.redeem(payment, "tides/forecast"));
  assert.equal(await shop.earned(), 3n * PRICE);
});

test("a refused payment works when it is sent again after Retry-After", async (t) => {
  const shop = await limited(t, { window_secs: 1, per_wallet: 2 });
  const payer = await chain.wallet(1_000_000);
  const { payment, response } = await until("a payment is refused", async () => {
    const payments = await Promise.all([1, 2, 3].map(() => shop.sign(payer)));
    const responses = await Promise.all(payments.map((payment) => shop.send(payment)));
    const at = responses.findIndex(({ ok }) => !ok);
    return at >= 0 && { payment: payments[at], response: responses[at] };
  });
  await assertLimited(response, 429, "rate_limited");
  await sleep(Number(response.headers.get("retry-after")) * 1000);
  await shop.untilSettled(await shop.redeem(payment));
});

test("forged and replayed payments use up nothing of a wallet's allowance", async (t) => {
  const shop = await limited(t, { per_wallet: 2, per_provider: 2 });
  const payer = await chain.wallet(5000);
  const first = await shop.buy(payer);
  for (let count = 0; count < 3; count++) {
    const forged = await shop.sign(newAccount(), { from: payer.address });
    assert.equal((await (await shop.send(forged)).json()).code, "invalid_signature");
    forged.payload.signature = "0x";
    assert.ok([400, 402].includes((await shop.send(forged)).status));
    assert.equal((await shop.send(first.payment)).status, 409);
  }
  await shop.buy(payer);
  await assertLimited(await shop.send(await shop.sign(payer)), 429, "rate_limited");
});

test("enabled = false lifts the limits that are set", async (t) => {
  const shop = await limited(t, { enabled: false, per_ip: 1, per_wallet: 1, per_provider: 1 });
  const payer = await chain.wallet(5000);
  await shop.untilSettled(await shop.buy(payer), await shop.buy(payer));
});

test("the default limits let one wallet make 400 calls at once", async (t) => {
  const shop = await openShop(t, chain, { limits: undefined, network: { batch_wait_ms: 500 } });
  const payer = await chain.wallet(400n * PRICE);
  const payments = await Promise.all(Array.from({ length: 400 }, () => shop.sign(payer)));
  await Promise.all(payments.map((payment) => shop.redeem(payment)));
  await chain.untilBalance(shop.seller, 400n * PRICE);
});
