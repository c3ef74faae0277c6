// What is charged on a `batch-settlement` channel reaches the seller, through exits and crashes.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import {
  batchEvents,
  batchOffer,
  channelWith,
  DEPOSIT,
  followMoney,
  random32,
  readBatch,
  SMALL,
} from "../support/batch.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { runJson } from "../support/cli.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { until } from "../support/until.mjs";

const CHALLENGE_SECS = 3600;
const STORES = {
  SQLite: () => "sqlite://farthing.db",
  PostgreSQL: async () => (await startPostgres()).createDatabase(),
};

// Each test has its own chain, since some move its clock on.
async function openSeller(t, { channels, ...options } = {}) {
  const chain = await startRailChain();
  const terms = { ...SMALL, challenge_secs: CHALLENGE_SECS, ...channels };
  const shop = await openRailShop(t, chain, { channels: terms, ...options });
  return {
    chain,
    shop,
    open: (options) => channelWith(chain, shop, options),
    untilPooled: (count) =>
      until(`the pool has ${count} transactions`, async () => {
        return Number((await chain.rpc("txpool_status")).pending) >= count;
      }),
    close: ({ id }) => runJson(["channel", "close", id, "--config", shop.file]),
    async assertReconciles(units) {
      const { reports } = await shop.commandJson("reconcile");
      assertHas(reports[0], { discrepancies: [], ledger_settled: units, chain_paid: units });
    },
  };
}

describe("the watchtower", { concurrency: 3 }, () => {
  for (const [name, urlOf] of Object.entries(STORES)) {
    test(`on ${name}, every answer before a crash is paid for, and no failed call`, async (t) => {
      const seller = await openSeller(t, { store: { url: await urlOf() } });
      const { chain, shop, open } = seller;
      const channels = [await open({ calls: 3 }), await open({ calls: 3, secret: random32() })];
      const payers = channels.map(({ payer }) => payer);
      for (const channel of channels) {
        assert.equal((await channel.send(channel.voucher(4000), "weather/broken")).status, 500);
      }
      await Promise.all(channels.map((channel) => channel.buy(channel.voucher(4000))));
      await shop.process.stop("SIGKILL");
      await shop.relaunch();
      await batchOffer(shop.urlOf());

      const assertMoney = await followMoney(chain, shop.seller, ...payers);
      for (const channel of channels) {
        assert.equal((await channel.send(channel.voucher(4000))).code, "invalid_voucher");
        await channel.buy(channel.voucher(5000));
        assert.equal((await channel.send(channel.voucher(6000), "weather/broken")).status, 500);
      }
      await shop.process.stop("SIGKILL");
      await shop.relaunch();
      assert.equal((await channels[0].send(channels[0].refund(5000))).receipt.amount, "5000");
      await seller.close(channels[1]);
      await assertMoney({ earned: 10_000n, locked: -2n * DEPOSIT });
      await shop.untilSettled(...channels.flatMap(({ sales }) => sales));
      await seller.assertReconciles("10000");
    });
  }

  test("claims from an idle channel whose payer leaves, and serves it no more", async (t) => {
    const { chain, shop, open } = await openSeller(t);
    const channel = await open({ calls: 3 });
    await channel.transact("initiateWithdraw", DEPOSIT);
    await channel.assertMoney({ earned: 3000n, locked: 7000n });
    await shop.untilSettled(...channel.sales);
    assertHas(await channel.send(channel.voucher(4000)), { status: 402, code: "invalid_voucher" });

    await chain.skip(CHALLENGE_SECS);
    await channel.transact("finalizeWithdraw");
    await shop.untilChannel(channel.id, { state: "settled", collected: "3000" });
    await channel.assertMoney({ earned: 3000n });
  });

  test("an exit that leaves what is owed costs no claim, and only what stays is sold", async (t) => {
    const { chain, shop, open } = await openSeller(t);
    const channel = await open({ calls: 3 });
    await channel.transact("initiateWithdraw", 6000n);
    await shop.untilChannel(channel.id, { deposit: "4000" });
    await channel.buy(channel.voucher(4000));
    assert.equal((await channel.send(channel.voucher(5000))).code, "invalid_voucher");
    await chain.skip(CHALLENGE_SECS);
    await channel.transact("finalizeWithdraw");
    await channel.assertMoney({ locked: 4000n });
    assert.deepEqual(await readBatch(chain, "channels", channel.id), [4000n, 0n]);
  });

  test("a payer who is leaving gets a refund without the wait", async (t) => {
    const channel = await (await openSeller(t)).open({ calls: 3 });
    await channel.transact("initiateWithdraw", DEPOSIT);
    assert.equal((await channel.send(channel.refund(3000))).receipt.amount, "7000");
    await channel.assertMoney({ earned: 3000n });
    await channel.buy(channel.deposit(DEPOSIT, 4000));
  });

  test("claims each time that collect_at is owed", async (t) => {
    const seller = await openSeller(t, { channels: { collect_at: "0.003 USDC" } });
    const channel = await seller.open({ calls: 3 });
    await seller.shop.untilSettled(...channel.sales);
    await channel.assertMoney({ earned: 3000n, locked: 7000n });
    for (const ceiling of [4000, 5000, 6000]) await channel.buy(channel.voucher(ceiling));
    await seller.shop.untilSettled(...channel.sales);
    await channel.assertMoney({ earned: 6000n, locked: 4000n });
    const totals = (await batchEvents(seller.chain, "Claimed")).map(({ args }) => args.total);
    assert.deepEqual(totals, [3000n, 6000n]);
    await seller.assertReconciles("6000");
  });

  test("after an outage, claims share a transaction, and what was withdrawn is a debt", async (t) => {
    const { chain, shop, open, assertReconciles } = await openSeller(t);
    const channels = await Promise.all([1, 2, 3, 4].map(() => open({ calls: 3 })));
    const [gone, short, ...leaving] = channels;
    await shop.process.stop("SIGKILL");
    await gone.transact("initiateWithdraw", DEPOSIT);
    await short.transact("initiateWithdraw", 8000n);
    await chain.skip(CHALLENGE_SECS);
    for (const channel of [gone, short]) await channel.transact("finalizeWithdraw");
    for (const channel of leaving) await channel.transact("initiateWithdraw", DEPOSIT);
    await shop.relaunch();

    await shop.untilSettled(...leaving.flatMap(({ sales }) => sales), ...short.sales.slice(0, 2));
    for (const { id } of [...gone.sales, short.sales[2]]) {
      await shop.untilRecord(id, { status: "failed", debt: "open" });
    }
    const claims = await batchEvents(chain, "Claimed");
    const transactions = new Set(claims.map(({ transactionHash }) => transactionHash));
    assert.deepEqual([claims.length, transactions.size, await shop.earned()], [3, 1, 8000n]);
    await assertReconciles("8000");
  });

  test("a withdrawal that overtakes a shared claim costs only its own channel", async (t) => {
    const { chain, shop, open, untilPooled, assertReconciles } = await openSeller(t);
    const channels = await Promise.all([1, 2, 3].map(() => open({ calls: 2 })));
    const [quick, ...others] = channels;
    await shop.process.stop("SIGKILL");
    await quick.transact("initiateWithdraw", DEPOSIT);
    await chain.skip(CHALLENGE_SECS / 2);
    for (const channel of others) await channel.transact("initiateWithdraw", DEPOSIT);
    await chain.client.setAutomine(false);
    await shop.relaunch();
    await untilPooled(1);
    const withdrawal = quick.transact("finalizeWithdraw");
    await untilPooled(2);
    await chain.skip(CHALLENGE_SECS / 2);
    await chain.client.setAutomine(true);
    await withdrawal;

    await shop.untilSettled(...others.flatMap(({ sales }) => sales));
    for (const { id } of quick.sales)
      await shop.untilRecord(id, { status: "failed", debt: "open" });
    assert.equal(await shop.earned(), 4000n);
    await assertReconciles("4000");
  });

  test("`channel close` refunds the rest, or claims a spent channel, and each can reopen", async (t) => {
    const { shop, open, close } = await openSeller(t);
    for (const calls of [2, 10]) {
      const [channel, earned] = [await open({ calls }), 1000n * BigInt(calls)];
      await close(channel);
      await shop.untilChannel(channel.id, { state: "settled", collected: String(earned) });
      await channel.assertMoney({ earned });
      await shop.untilSettled(...channel.sales);
      assert.equal((await channel.send(channel.voucher(earned + 1000n))).status, 402);
      await channel.buy(channel.deposit(DEPOSIT, earned + 1000n));
      await channel.assertMoney({ earned, locked: DEPOSIT });
    }
  });
});
