// A withheld answer that never leaves, because its buyer does or its wait runs out.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { describe, test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { untilPooled } from "../support/mining.mjs";
import { encodeHeader } from "../support/payments.mjs";
import { openShop, PRICE } from "../support/shop.mjs";

async function setUp(t, { role, inclusion_wait_secs }) {
  const chain = await startChain();
  const [payer, reserve] = [await chain.wallet(5000), await chain.wallet(5000)];
  const providers = { weather: { delivery: "confirmed" } };
  const gateway = { inclusion_wait_secs };
  const shop = await openShop(t, chain, { role, providers, reserve, gateway });
  await chain.client.setAutomine(false);
  return { chain, shop, payer, reserve };
}

// Sends a payment, and gives a function that hangs up and waits until the gateway has too.
function call(shop, payment) {
  const { hostname, port, host, pathname } = new URL(shop.urlOf());
  const socket = connect(port, hostname).resume();
  const closed = once(socket, "close");
  const headers = `host: ${host}\r\npayment-signature: ${encodeHeader(payment)}`;
  socket.write(`GET ${pathname} HTTP/1.1\r\n${headers}\r\n\r\n`);
  return () => socket.end() && closed;
}

async function untilSent(chain, shop, payer) {
  const { id } = await shop.untilWithheld(payer);
  await untilPooled(chain, (await shop.untilRecord(id, { job: "submitted" })).transaction);
  return id;
}

// A refund is recorded 15 s after the wait would have ended, so these tests share that time.
describe("a withheld answer", { concurrency: true }, () => {
  test("whose buyer leaves once the payment is sent becomes a refund", async (t) => {
    const { chain, shop, payer, reserve } = await setUp(t, { inclusion_wait_secs: 5 });
    const hangUp = call(shop, await shop.sign(payer));
    const id = await untilSent(chain, shop, payer);
    await hangUp();
    await chain.mine();

    const { status, served, creditor } = await shop.untilRecord(id, { debt: "open" });
    assert.deepEqual([status, served, creditor], ["settled", false, payer.address]);
    assert.equal(await chain.balanceOf(payer.address), 4000n);
    assert.equal(await shop.metric('alerts_total{kind="refund_owed"}'), 1);

    await chain.client.setAutomine(true);
    assert.equal((await shop.command("repay", id)).code, 0);
    await shop.untilRecord(id, { debt: "paid" });
    assert.equal(await chain.balanceOf(payer.address), 5000n);
    assert.deepEqual([await chain.balanceOf(reserve.address), await shop.earned()], [4000n, PRICE]);
  });

  test("whose wait runs out once the payment is sent says that money moved", async (t) => {
    const { chain, shop, payer } = await setUp(t, { inclusion_wait_secs: 5 });
    const answer = shop.send(await shop.sign(payer));
    const id = await untilSent(chain, shop, payer);
    const [response, body] = [await answer, await (await answer).json()];
    assert.deepEqual([response.status, body.code], [504, "settlement_timeout"]);
    assert.deepEqual([body.money_moved, body.status_url], ["yes", `/payments/${id}`]);

    await chain.mine();
    await shop.untilRecord(id, { status: "settled", debt: "open", creditor: payer.address });
    assert.equal(await shop.earned(), PRICE);
  });

  test("goes to a buyer who returns with its payment-identifier", async (t) => {
    const { chain, shop, payer } = await setUp(t, {});
    const extensions = { "payment-identifier": { info: { required: false, id: randomUUID() } } };
    const payment = await shop.sign(payer);
    const hangUp = call(shop, { ...payment, extensions });
    const id = await untilSent(chain, shop, payer);
    await hangUp();
    await chain.mine();
    await shop.untilRecord(id, { status: "settled", served: false });

    assert.equal((await shop.send(payment)).status, 409);
    assert.equal((await shop.redeem({ ...payment, extensions })).id, id);
    const { served, debt } = await shop.record(id);
    assert.deepEqual([served, debt, shop.upstream.requests.length], [true, null, 1]);
    assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  });

  test("whose buyer leaves before the payment is sent costs nothing", async (t) => {
    const { chain, shop, payer } = await setUp(t, { role: "gateway" });
    const hangUp = call(shop, await shop.sign(payer));
    const { id } = await shop.untilWithheld(payer);
    await hangUp();
    await shop.untilRecord(id, { status: "released", job: "cancelled", debt: null });

    await chain.client.setAutomine(true);
    await shop.startWorker();
    await shop.buy(payer);
    assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  });
});
