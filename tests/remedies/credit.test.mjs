// With no reserve, a buyer who paid for nothing has a credit, which pays for its next calls.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { startPostgres } from "../support/postgres.mjs";
import {
  assertReconciled,
  credit,
  isCredited,
  STRANDING,
  signFor,
  strand,
  untilShown,
} from "../support/remedies.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { emptyWallet, openShop } from "../support/shop.mjs";

const FUNDS = 50_000n;
const [CHEAP, DEAR] = ["careful/forecast", "careful/dear"];
// The calls that each buyer pays for and does not get.
const LOSSES = {
  whole: [CHEAP],
  partial: [DEAR],
  several: [CHEAP, CHEAP, CHEAP],
  elsewhere: [CHEAP],
  penniless: [CHEAP],
  racing: [CHEAP],
  returning: [CHEAP],
  greedy: [CHEAP],
};
const STORES = {
  SQLite: () => undefined,
  PostgreSQL: async () => ({ url: await (await startPostgres()).createDatabase() }),
};

async function setUp(t, store) {
  const chain = await startChain({ multicall: true });
  const providers = { ...STRANDING.providers, rival: { pay_to: newAccount().address } };
  const shop = await openShop(t, chain, { ...STRANDING, providers, ...(store && { store }) });
  const [buyers, calls] = [{}, []];
  for (const [name, routes] of Object.entries(LOSSES)) {
    const payer = await chain.wallet(FUNDS);
    const sign = async (route) => [withIdentifier(await signFor(shop, payer, route)), route];
    const own = await Promise.all(routes.map(sign));
    const spent = async () => FUNDS - (await chain.balanceOf(payer.address));
    buyers[name] = { payer, spent, payment: own[0][0], first: calls.length, count: own.length };
    calls.push(...own);
  }
  const ids = await strand(chain, shop, calls);
  for (const [at, [{ accepted }]] of calls.entries()) {
    await untilShown(shop, ids[at], { status: "settled", remedy: credit(accepted.amount) });
  }
  for (const buyer of Object.values(buyers)) {
    buyer.ids = ids.slice(buyer.first, buyer.first + buyer.count);
    buyer.remedies = () => Promise.all(buyer.ids.map(async (id) => (await shop.status(id)).remedy));
  }
  return { chain, shop, buyers };
}

async function credits(t, store) {
  const { chain, shop, buyers } = await setUp(t, await store());

  await t.test("pays for one call of its size, and not for a call that fails", async () => {
    const { payer, spent, remedies } = buyers.whole;
    assert.equal((await shop.send(await shop.sign(payer), "weather/broken")).status, 500);
    assert.deepEqual(await remedies(), [credit(1000)]);
    assert.equal(await isCredited(shop, payer, CHEAP), true);
    assert.deepEqual(await remedies(), [credit(0, "paid")]);
    assert.equal(await isCredited(shop, payer), false);
    assert.equal(await spent(), 2000n);
  });

  await t.test("is used bit by bit, and keeps what is too little for a call", async () => {
    const { payer, spent, remedies } = buyers.partial;
    for (const left of [1500, 500]) {
      assert.equal(await isCredited(shop, payer), true);
      assert.deepEqual(await remedies(), [credit(left)]);
    }
    assert.equal(await isCredited(shop, payer), false);
    assert.deepEqual([await remedies(), await spent()], [[credit(500)], 3500n]);
  });

  await t.test("joins others to pay for a dearer call", async () => {
    const { payer, spent, remedies } = buyers.several;
    assert.equal(await isCredited(shop, payer, "weather/dear"), true);
    const left = (await remedies()).filter(({ status }) => status === "open");
    assert.deepEqual([left, await spent()], [[credit(500)], 3000n]);
  });

  await t.test("pays no other payee, and for no other payer", async () => {
    const { payer, spent, remedies } = buyers.elsewhere;
    assert.equal(await isCredited(shop, payer, "rival/forecast"), false);
    assert.equal(await isCredited(shop, await chain.wallet(FUNDS)), false);
    assert.deepEqual([await remedies(), await spent()], [[credit(1000)], 2000n]);
  });

  await t.test("pays though the lost call took its buyer's last money", async () => {
    const { payer } = buyers.penniless;
    await emptyWallet(chain, payer);
    assert.equal(await isCredited(shop, payer, CHEAP), true);
    assert.equal((await shop.send(await shop.sign(payer), CHEAP)).status, 402);
  });

  await t.test("pays for one of ten calls that race", async () => {
    const { payer, spent } = buyers.racing;
    const verdicts = await Promise.all(Array.from({ length: 10 }, () => isCredited(shop, payer)));
    assert.deepEqual([verdicts.filter(Boolean).length, await spent()], [1, 10_000n]);
  });

  await t.test("ends when its buyer fetches the answer after all", async () => {
    const { payer, payment, remedies } = buyers.returning;
    await shop.redeem(payment, CHEAP);
    assert.deepEqual(await remedies(), [undefined]);
    assert.equal(await isCredited(shop, payer), false);
  });

  await t.test("once used, leaves no answer to fetch, and its call runs once", async () => {
    const { payer, payment, spent } = buyers.greedy;
    const next = await shop.sign(payer);
    const { id } = await shop.redeem(next);
    assert.equal((await shop.record(id)).delivery, "credited");
    const runs = shop.upstream.requests.length;
    assert.equal((await shop.send(payment, CHEAP)).status, 409);
    assert.equal((await shop.send(next)).status, 409);
    assert.deepEqual([shop.upstream.requests.length, await spent()], [runs, 1000n]);
  });

  await t.test("leaves the ledger equal to the chain", () => assertReconciled(shop));
}

describe("a credit", { concurrency: true }, () => {
  for (const [name, store] of Object.entries(STORES)) {
    test(`on ${name}`, { concurrency: false }, (t) => credits(t, store));
  }
});
