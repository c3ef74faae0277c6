// One payment runs the provider once and is charged once, however often and however it is sent.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { nowSecs, paymentId } from "../support/payments.mjs";
import { SPELLINGS } from "../support/spellings.mjs";
import { idOf, openStall, outcomes, refused, served } from "../support/stall.mjs";

const chain = await startChain();
const stall = await openStall(chain, { providers: { shop: {}, other: {} } });
const { upstream } = stall;

async function assertReplay(response, payment, status, moneyMoved) {
  const error = await refused(response, 409, "payment_replayed", new RegExp(`is ${status}`));
  const id = idOf(payment);
  assert.deepEqual(
    [error.status, error.money_moved, error.payment_id, error.status_url],
    [status, moneyMoved, id, `/payments/${id}`],
  );
}

test("concurrent copies run the provider once", async () => {
  const payer = await stall.payer(50_000);
  const payment = await stall.sign(payer, "shop/a");
  const copies = Array.from({ length: 30 }, () => stall.send("shop/a", payment));
  assert.deepEqual(await outcomes(copies), { served: 1, payment_replayed: 29 });
  await stall.assertPaid(payer, 1000);
  assert.equal(upstream.runsFor(payer).length, 1);
});

test("concurrent copies in every spelling run the provider once", async () => {
  const payer = await stall.payer(50_000);
  const payment = await stall.sign(payer, "shop/a");
  const spellings = Object.values(SPELLINGS).map((spell) => spell(payment));
  const copies = spellings.map((headers) => fetch(stall.url("shop/a"), { headers }));
  assert.deepEqual(await outcomes(copies), { served: 1, payment_replayed: copies.length - 1 });
  await stall.assertPaid(payer, 1000);
  assert.equal(upstream.runsFor(payer).length, 1);
});

test("each spelling buys a call, under the id that makes every other a replay", async () => {
  const payer = await stall.payer(50_000);
  const spellings = Object.entries(SPELLINGS);
  for (const [name, spell] of spellings) {
    const payment = await stall.sign(payer, "shop/a");
    const first = await fetch(stall.url("shop/a"), { headers: spell(payment) });
    await served(first);
    assert.equal(paymentId(first), idOf(payment), name);
    await refused(stall.send("shop/a", payment), 409, "payment_replayed");
  }
  await stall.assertPaid(payer, spellings.length * 1000);
  assert.equal(upstream.runsFor(payer).length, spellings.length);
});

test("a payment buys one of the routes and providers that share its price", async () => {
  const payer = await stall.payer(5000);
  const payment = await stall.sign(payer, "shop/a");
  const copies = ["shop/a", "shop/b", "other/a"].map((path) => stall.send(path, payment));
  assert.deepEqual(await outcomes(copies), { served: 1, payment_replayed: 2 });
  await stall.assertPaid(payer, 1000);
  assert.equal(upstream.runsFor(payer).length, 1);
});

test("a nonce that is signed again with other times is a replay", async () => {
  const payer = await stall.payer(5000);
  const payment = await stall.sign(payer, "shop/held");
  const first = stall.send("shop/held", payment);
  const { response } = await upstream.held();
  const { nonce } = payment.payload.authorization;
  const validBefore = String(nowSecs() + 900);
  const again = await stall.sign(payer, "shop/a", { nonce, validAfter: "1", validBefore });
  await assertReplay(stall.send("shop/a", again), payment, "pending", "maybe");
  response.end("done");
  await served(first);
  await stall.assertPaid(payer, 1000);
  await assertReplay(stall.send("shop/a", again), payment, "settled", "yes");
  assert.equal(upstream.runsFor(payer).length, 1);
});

test("two payers may use the same nonce", async () => {
  const nonce = `0x${"07".repeat(32)}`;
  for (const payer of [await stall.payer(1000), await stall.payer(1000)]) {
    await served(stall.send("shop/a", await stall.sign(payer, "shop/a", { nonce })));
    await stall.assertPaid(payer, 1000);
  }
});

async function settledAndReleased(payer) {
  const [settled, released] = [
    await stall.sign(payer, "shop/a"),
    await stall.sign(payer, "shop/a"),
  ];
  const declined = stall.send("shop/held", released);
  (await upstream.held()).response.writeHead(500).end();
  assert.equal((await declined).status, 500);
  await served(stall.send("shop/a", settled));
  await stall.gateway.untilStatus(idOf(settled), "settled");
  return { settled, released };
}

for (const [wallet, units] of Object.entries({ "a funded": 5000, "an emptied": 1000 })) {
  test(`a replay from ${wallet} wallet is told whether it settled or was released`, async () => {
    const payer = await stall.payer(units);
    const { settled, released } = await settledAndReleased(payer);
    await assertReplay(stall.send("shop/a", settled), settled, "settled", "yes");
    await assertReplay(stall.send("shop/a", released), released, "released", "no");
    await stall.assertPaid(payer, 1000);
    assert.equal(upstream.runsFor(payer).length, 2);
  });
}

test("a replay is still refused after a restart", async () => {
  const payer = await stall.payer(5000);
  const { settled, released } = await settledAndReleased(payer);
  await stall.gateway.process.stop();
  await stall.restart();
  await assertReplay(stall.send("shop/a", settled), settled, "settled", "yes");
  await assertReplay(stall.send("shop/a", released), released, "released", "no");
  await stall.assertPaid(payer, 1000);
  assert.equal(upstream.runsFor(payer).length, 2);
});
