// Collecting `invoice` payments that wait together for a worker.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas } from "../support/channel-cli.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { balances, PRICE, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";
import { outcomeOf, prepareInvoice } from "../support/viem-intents.mjs";

const FUNDS = 10n * PRICE;
const chain = await startRailChain();
const shop = await openRailShop(null, chain, { role: "gateway", network: { max_attempts: 1 } });
const allow = (payer, units) => chain.sendAs(payer, "approve", shop.contracts.facilitator, units);
const prepare = (payer, permit) =>
  prepareInvoice(chain.client, payer, shop.urlOf(), { payee: shop.seller, permit });
const transactions = (records) => new Set(records.map((record) => record.transaction));

async function buy(payer, permit) {
  const payment = await prepare(payer, permit);
  assert.equal(await outcomeOf(shop.urlOf(), payment), "200 sunny");
  return payment;
}

async function startWorker(t) {
  const worker = await shop.startWorker();
  t.after(() => worker.stop());
}

test("payers with allowances and with permits share one transaction", async (t) => {
  const [payers, earned, sales] = [await wallets(chain, 3, FUNDS), await shop.earned(), []];
  await allow(payers[0], FUNDS);
  await allow(payers[1], FUNDS);
  for (let round = 0; round < 2; round++) {
    sales.push(await buy(payers[0]), await buy(payers[1]), await buy(payers[2], 2n * PRICE));
  }
  await startWorker(t);
  const hashes = [...transactions(await shop.untilSettled(...sales))];
  assert.equal(hashes.length, 1);
  const { to } = await chain.client.getTransaction({ hash: hashes[0] });
  assert.equal(to, shop.contracts.facilitator.toLowerCase());
  assert.deepEqual(await balances(chain, payers), Array(3).fill(FUNDS - 2n * PRICE));
  assert.equal(await shop.earned(), earned + 6n * PRICE);
});

test("a payer who revokes its allowance blocks nobody, and owes until a retry", async (t) => {
  const [payers, earned, sales] = [await wallets(chain, 4, FUNDS), await shop.earned(), []];
  for (const payer of payers) {
    await allow(payer, FUNDS);
    sales.push(await buy(payer));
  }
  await allow(payers[1], 0n);
  await startWorker(t);
  await shop.untilSettled(...sales.toSpliced(1, 1));
  await shop.untilRecord(sales[1].id, { status: "failed", debt: "open" });
  const paid = FUNDS - PRICE;
  assert.deepEqual(await balances(chain, payers), [paid, FUNDS, paid, paid]);
  assert.equal(await shop.earned(), earned + 3n * PRICE);

  await allow(payers[1], PRICE);
  assert.equal((await shop.command("retry", sales[1].id)).code, 0);
  await shop.untilSettled(sales[1]);
  assert.equal(await shop.earned(), earned + 4n * PRICE);
  assertHas(await shop.commandJson("reconcile"), { code: 0 });
});

// Both permits have the token's same nonce, so only one of them can ever be used.
test("whatever is served on two permits of different sizes is collected", async (t) => {
  for (const [first, second] of [
    [PRICE, 2n * PRICE],
    [2n * PRICE, PRICE],
  ]) {
    await t.test(`${first}, then ${second}`, async (t) => {
      const payer = await chain.wallet(FUNDS);
      const payments = [await prepare(payer, first), await prepare(payer, second)];
      const outcomes = [];
      for (const payment of payments) outcomes.push(await outcomeOf(shop.urlOf(), payment));
      assert.equal(outcomes[0], "200 sunny");
      const served = payments.filter((_, index) => outcomes[index] === "200 sunny");
      await startWorker(t);
      const ends = await until("the payments end", async () => {
        const states = await Promise.all(served.map(({ id }) => shop.status(id)));
        return states.every(({ status }) => /settled|failed/.test(status)) && states;
      });
      assert.deepEqual(
        ends.map(({ status }) => status),
        served.map(() => "settled"),
      );
      assert.equal(await chain.balanceOf(payer.address), FUNDS - BigInt(served.length) * PRICE);
    });
  }
});
