// A payer who has the preimage and does not pay, or leaves: the chain pays every receiver.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChannelChain } from "../support/channels.mjs";
import { PRICE } from "../support/js-buyer.mjs";
import { cancelled, carried, OVER_SECS, openRoute } from "../support/js-locks.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { until } from "../support/until.mjs";

const STORES = {
  SQLite: () => ({}),
  PostgreSQL: async () => ({ store: { url: await (await startPostgres()).createDatabase() } }),
};

for (const [store, options] of Object.entries(STORES)) {
  test(`the payee reveals what is never paid, and every receiver collects, with a hop on ${store}`, async (t) => {
    const [chain, hop2] = await Promise.all([startChannelChain(), options()]);
    const route = await openRoute(t, chain, { channels: { collect_at: "0.001 USDC" } }, { hop2 });
    const { payer, nodes } = route;
    const payment = await payer.obtain(5000);
    assert.deepEqual(await route.lockStates(), [["held"], ["held"], ["charged"]]);

    // Past the payee's patience.
    await chain.skip(31);
    const payouts = carried(5000);
    for (const [at, node] of nodes.entries()) await chain.untilBalance(node.seller, payouts[at]);
    assert.deepEqual(
      (await route.transactions()).map((sent) => sent.map(({ name }) => name)),
      [["collectLocked"], ["collectLocked"], ["reveal", "collectLocked"]],
    );

    // A voucher that comes after all pays nothing twice.
    await payer.pay(payment);
    await chain.skip(OVER_SECS);
    await route.assertEnd(payouts);
  });
}

test("a payer's exit escapes no open lock, and costs it none that stays hidden", async (t) => {
  const chain = await startChannelChain();
  const route = await openRoute(t, chain);
  const { payer, hop1, ids } = route;
  const [unpaid, paidLate] = [await payer.obtain(2000), await payer.obtain(4000)];
  const [calledLate, neverCalled] = [await payer.hold(), await payer.hold()];

  await payer.channel.exit();
  await hop1.untilChannel(ids[0], { state: "closing" });
  cancelled(await payer.propose(payer.lock(await payer.bill(8000))), "channel_not_active");
  await payer.pay(paidLate);
  await payer.call(calledLate);

  await chain.skip(70);
  await route.untilRevealed(unpaid, calledLate);
  assert.equal((await chain.stateOf(ids[0])).isSettled, false);
  await chain.skip(OVER_SECS);
  await route.assertEnd(carried(2000, 4000, PRICE));
  assert.equal(await route.revealedAt(neverCalled), 0);
});

test("a hop's books end its locks when their channel is settled before they expire", async (t) => {
  const chain = await startChannelChain();
  const route = await openRoute(t, chain);
  const { payer, payee, ids } = route;
  await payer.obtain(2000);
  await payer.hold();
  await payee.ask(`/channels/${ids[2]}/close`, "POST");

  await chain.skip(70);
  assert.equal((await chain.untilSettled(ids[2])).payout, 2000n);
  await until("the hop has seen that", async () => {
    return (await route.hop2.tab(ids[2])).state === "settled";
  });
  await chain.skip(OVER_SECS);
  await route.assertEnd(carried(2000));
});
