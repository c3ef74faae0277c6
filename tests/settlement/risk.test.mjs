// The bounds on what is served before it is paid, and what follows when it never is.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { defaults, emptyWallet, openShop, PRICE, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });

const hasWaited = ({ headers }) => decodeHeader(headers.get("payment-response")).transaction !== "";
const withheld = (shop, reason) => shop.metric(`withheld_total{reason="${reason}"}`);
const queueing = (t, network, tables) =>
  openShop(t, chain, { role: "gateway", network: { max_attempts: 1, ...network }, ...tables });

test("past its cap a payer waits, while others do not, until it has paid", async (t) => {
  const shop = await queueing(t, { payer_cap: "0.002 USDC" });
  const [payer, other] = await wallets(chain, 2, 5000);
  const prompt = [await shop.buy(payer), await shop.buy(payer)];
  const third = shop.buy(payer);
  await shop.untilWithheld(payer);
  prompt.push(await shop.buy(other));
  assert.equal(await withheld(shop, "payer_cap"), 1);

  await shop.startWorker();
  assert.ok(hasWaited(await third));
  await shop.untilSettled(...prompt);
  prompt.push(await shop.buy(payer));
  assert.deepEqual(prompt.map(hasWaited), [false, false, false, false]);
  await shop.untilSettled(...prompt);
  assert.equal(await shop.earned(), 5n * PRICE);
});

test("many payers at once are served up to the total cap, and the rest wait", async (t) => {
  const shop = await queueing(t, { total_cap: "0.003 USDC" });
  const buying = (await wallets(chain, 8, PRICE)).map((payer) => shop.buy(payer));
  await until("five wait", async () => (await withheld(shop, "total_cap")) === 5);
  assert.equal((await shop.ask("/networks"))[0].exposure, "3000");

  await shop.startWorker();
  const sales = await Promise.all(buying);
  assert.equal(sales.filter(hasWaited).length, 5);
  await shop.untilSettled(...sales);
  assert.equal(await shop.earned(), 8n * PRICE);
});

test("a payer who empties the wallet costs the cap, and the seller's debt is on record", async (t) => {
  const alerts = [];
  const webhook = await startServer(async (request, response) => {
    alerts.push(JSON.parse(await readBody(request)));
    response.end();
  });
  const shop = await queueing(t, { payer_cap: "0.003 USDC" }, { alerts: { webhook: webhook.url } });
  const payer = await chain.wallet(20_000);
  const answers = Array.from({ length: 20 }, async () => shop.send(await shop.sign(payer)));
  await until("all but three wait", async () => (await withheld(shop, "payer_cap")) === 17);
  await emptyWallet(chain, payer);
  const worker = await shop.startWorker();

  const responses = await Promise.all(answers);
  const statuses = responses.map(({ status }) => status).sort();
  assert.deepEqual(statuses, [...Array(3).fill(200), ...Array(17).fill(402)]);
  const ids = responses.filter(({ ok }) => ok).map(paymentId);
  for (const id of ids) {
    await shop.untilRecord(id, { status: "failed", debt: "open", creditor: shop.seller });
    await worker.printed(new RegExp(`ERROR.*settlement_failed.*${id}`));
  }
  const [{ exposure, open_debts }] = await shop.ask("/networks");
  assert.deepEqual([exposure, open_debts, await shop.earned()], ["3000", 3, 0n]);
  assert.equal(await shop.metric('alerts_total{kind="settlement_failed"}'), 3);

  await until("three alerts are posted", () => alerts.length >= 3);
  assert.deepEqual(alerts.map(({ subject }) => subject).sort(), ids.sort());
  for (const { seq, at_ms, kind, message, text } of alerts) {
    assert.ok(seq > 0 && at_ms > 0);
    assert.equal(kind, "settlement_failed");
    assert.ok(message.includes(shop.seller) && text.includes(message));
  }
});

test("an alert is posted again until the webhook takes it, and is logged once", async (t) => {
  const posts = [];
  const webhook = await startServer(async (request, response) => {
    posts.push(JSON.parse(await readBody(request)));
    response.writeHead(posts.length === 1 ? 500 : 204).end();
  });
  const shop = await queueing(t, {}, { alerts: { webhook: webhook.url } });
  const payer = await chain.wallet(PRICE);
  const { id } = await shop.buy(payer);
  await emptyWallet(chain, payer);
  const worker = await shop.startWorker();

  await until("it is posted twice", () => posts.length === 2);
  assert.deepEqual([posts[1].seq, posts[1].subject], [posts[0].seq, id]);
  await worker.stop();
  assert.equal(worker.stderr.match(/ERROR.*settlement_failed/g).length, 1);
});

test("a payer with a failed settlement waits until a retry makes it good", async (t) => {
  const shop = await queueing(t);
  const [{ payer, id }] = await defaults(chain, shop);
  const record = () => shop.ask(`/networks/base-sepolia/payers/${payer.address}`);
  assert.deepEqual(await record(), { settled: 0, failures: 1, exposure: "1000" });
  await chain.send("mint", payer.address, 5000n);
  await shop.startWorker();

  assert.ok(hasWaited(await shop.buy(payer)));
  assert.ok(hasWaited(await shop.buy(payer)));
  assert.equal(await withheld(shop, "payer_history"), 2);

  await shop.ask(`/payments/${id}/retry`, "POST");
  await shop.untilRecord(id, { status: "settled", debt: null });
  assert.deepEqual(await record(), { settled: 3, failures: 0, exposure: "0" });
  assert.equal(await shop.earned(), 3n * PRICE);
  assert.ok(!hasWaited(await shop.buy(payer)));
});

test("open debts count against the total cap until they are written off", async (t) => {
  const shop = await queueing(t, { total_cap: "0.001 USDC" });
  const [{ id }] = await defaults(chain, shop);
  const honest = await chain.wallet(5000);
  await shop.startWorker();
  assert.ok(hasWaited(await shop.buy(honest)));
  assert.equal(await withheld(shop, "total_cap"), 1);

  await shop.ask(`/payments/${id}/write-off`, "POST");
  assert.ok(!hasWaited(await shop.buy(honest)));
});

test("calls are refused while the relayer has no gas, and flow again once it has", async (t) => {
  const shop = await queueing(t);
  const payer = await chain.wallet(5000);
  await chain.client.setBalance({ address: shop.relayer.address, value: 0n });
  const worker = await shop.startWorker();
  await shop.untilReady("degraded");
  await worker.printed(new RegExp(`ERROR.*send ether.*${shop.relayer.address}`));
  const payment = await shop.sign(payer);
  const refusal = await shop.send(payment);
  assert.deepEqual([refusal.status, (await refusal.json()).money_moved], [503, "no"]);
  assert.equal(await shop.metric('settlement_healthy{network="base-sepolia"}'), 0);
  assert.equal(await shop.metric('alerts_total{kind="unhealthy"}'), 1);

  await chain.giveGas(shop.relayer.address);
  await shop.untilReady("ok");
  const next = await shop.redeem(payment);
  assert.ok(!hasWaited(next));
  await shop.untilSettled(next);
  assert.equal(await shop.earned(), PRICE);
});
