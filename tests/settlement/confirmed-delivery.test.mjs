// `delivery = "confirmed"`: the answer leaves only once its payment is in a block.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { newAccount, startChain } from "../support/chain.mjs";
import { jumpTheQueue, mineByHand, receiptOf, sentBy, untilPooled } from "../support/mining.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { emptyWallet, openShop, PRICE } from "../support/shop.mjs";

const chain = await startChain();
const providers = { weather: { delivery: "confirmed" } };

const setUp = (t, options) =>
  Promise.all([openShop(t, chain, { providers, ...options }), chain.wallet(5000)]);

async function assertRefusedUnpaid(response, status, code) {
  const text = await response.text();
  const body = JSON.parse(text);
  assert.deepEqual([response.status, body.code, body.money_moved], [status, code, "no"]);
  assert.doesNotMatch(text, /sunny/);
}

test("the answer waits for one block, and names its transaction", async (t) => {
  const [shop, payer] = await setUp(t, { network: { confirmations: 3 } });
  await mineByHand(t, chain);
  let isAnswered = false;
  const buying = shop.buy(payer).finally(() => {
    isAnswered = true;
  });
  const { id } = await shop.untilWithheld(payer);
  const { transaction, served } = await shop.untilRecord(id, { job: "submitted" });
  await untilPooled(chain, transaction);
  assert.deepEqual([isAnswered, served, shop.upstream.requests.length], [false, false, 1]);

  await chain.mine();
  const result = decodeHeader((await buying).headers.get("payment-response"));
  assert.deepEqual([result.success, result.transaction], [true, transaction]);
  assert.equal((await receiptOf(chain, transaction)).status, "success");
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  const record = await shop.record(id);
  assert.deepEqual([record.status, record.served], ["settling", true]);
  assert.equal(await shop.metric('withheld_total{reason="configured"}'), 1);
});

test("a provider that fails is not paid", async (t) => {
  const [shop, payer] = await setUp(t);
  const response = await shop.send(await shop.sign(payer), "weather/broken");
  assert.deepEqual([response.status, await response.text()], [500, "no forecast"]);
  assert.equal(decodeHeader(response.headers.get("payment-response")).success, false);
  assert.equal((await shop.status(paymentId(response))).status, "released");

  await shop.buy(payer);
  assert.equal(await sentBy(chain, shop.relayer), 1);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("a payment that the chain refuses gets a 402, no answer and no debt", async (t) => {
  const [shop, payer] = await setUp(t, { role: "gateway" });
  const answer = shop.send(await shop.sign(payer));
  const { id } = await shop.untilWithheld(payer);
  await emptyWallet(chain, payer);
  await shop.startWorker();

  await assertRefusedUnpaid(await answer, 402, "payment_unsettleable");
  assert.ok((await answer).headers.has("payment-required"));
  const { status, served, debt } = await shop.record(id);
  assert.deepEqual([status, served, debt], ["released", false, null]);
  assert.equal(await shop.earned(), 0n);
});

test("a payer who empties the wallet in the payment's own block gets no answer", async (t) => {
  const [shop, payer] = await setUp(t);
  await mineByHand(t, chain);
  const answer = shop.send(await shop.sign(payer));
  const { id } = await shop.untilWithheld(payer);
  await untilPooled(chain, (await shop.untilRecord(id, { job: "submitted" })).transaction);
  await jumpTheQueue(chain, payer, "transfer", newAccount().address, 5000n);
  await chain.mine();

  await assertRefusedUnpaid(await answer, 402, "payment_unsettleable");
  assert.equal(await shop.earned(), 0n);
});

test("a wait that times out before the payment is sent costs nothing", async (t) => {
  const [shop, payer] = await setUp(t, { role: "gateway", gateway: { inclusion_wait_secs: 1 } });
  const response = await shop.send(await shop.sign(payer));
  await assertRefusedUnpaid(response, 504, "settlement_timeout");

  await shop.startWorker();
  const { status, job } = await shop.record(paymentId(response));
  assert.deepEqual([status, job], ["released", "cancelled"]);
  assert.equal(await chain.balanceOf(payer.address), 5000n);
});

test("a copy that waits with a payment which times out is a replay, not a refusal", async (t) => {
  const [shop, payer] = await setUp(t, { role: "gateway", gateway: { inclusion_wait_secs: 2 } });
  const payment = withIdentifier(await shop.sign(payer));
  const first = shop.send(payment);
  await shop.untilWithheld(payer);
  await sleep(500);
  await assertRefusedUnpaid(await shop.send(payment), 409, "payment_replayed");
  await assertRefusedUnpaid(await first, 504, "settlement_timeout");
});
