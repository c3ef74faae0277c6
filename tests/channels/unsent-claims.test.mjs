// What a channel may buy while its seller's claims cannot be sent, or would cost too much gas.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { channelWith, SCHEME, SMALL } from "../support/batch.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { FORECAST, PRICE, startBuyer } from "../support/js-buyer.mjs";
import { carried, OVER_SECS, openRoute } from "../support/js-locks.mjs";
import { answered } from "../support/js-peer.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { until } from "../support/until.mjs";

const drain = (chain, { relayer }) =>
  chain.client.setBalance({ address: relayer.address, value: 0n });

async function refill(chain, shop) {
  await chain.giveGas(shop.relayer.address);
  await shop.untilReady("ok");
}

// Offers the payee a lock. Returns the code of its refusal, or nothing if the preimage came.
async function refusalOfLock({ payer }) {
  const payment = payer.lock(await payer.bill(3000));
  const proposed = await payer.propose(payment);
  if (proposed.type === "HTLC_CANCEL") return proposed.code;
  const { type, name } = await payer.open(payment);
  return type === "HTLC_FULFILL" ? undefined : name;
}

// `call(n)` makes a channel's nth call, and gives the code of its refusal, if any.
async function assertStopsAtCollectAt(chain, shop, call) {
  await drain(chain, shop);
  for (const n of [2, 3]) assert.equal(await call(n), undefined);
  await shop.untilReady("degraded");
  assert.equal(await call(4), "chain_unavailable");
  assert.equal(shop.upstream.requests.length, 3);

  await refill(chain, shop);
  await chain.untilBalance(shop.seller, 3000);
  assert.equal(await call(4), undefined);
}

describe("a seller", { concurrency: true }, () => {
  test("takes no lock while its relayer cannot send", async (t) => {
    const chain = await startChannelChain();
    const route = await openRoute(t, chain);
    const { payer, payee } = route;
    await payer.obtain(2000);
    await drain(chain, payee);
    // Past its patience, it tries to reveal.
    await chain.skip(31);
    await payee.untilReady("degraded");
    assert.equal(await refusalOfLock(route), "chain_unavailable");

    await refill(chain, payee);
    assert.equal(await refusalOfLock(route), undefined);
  });

  test("takes no more locks on a channel that owes it for a lost one", async (t) => {
    const chain = await startChannelChain();
    const route = await openRoute(t, chain);
    const { payer, payee } = route;
    await payer.obtain(2000);
    await drain(chain, payee);
    await chain.skip(OVER_SECS);
    const { id } = await until("the lock is a debt", async () => {
      return (await payee.ask("/payments?debt=open")).payments.find(
        ({ amount }) => amount === "2000",
      );
    });
    await refill(chain, payee);
    // After the jump in time, a sender drops any lock as over before each receiver has looked.
    const untilDropped = () =>
      until("no receiver holds a lock", async () => (await route.lockStates()).flat().length === 0);
    await untilDropped();

    assert.ok(await refusalOfLock(route), "the payee gave its preimage out");
    await untilDropped();
    await payee.ask(`/payments/${id}/write-off`, "POST");
    assert.equal(await refusalOfLock(route), undefined);
  });

  test("takes no libp2p voucher past collect_at while its relayer cannot send", async (t) => {
    const chain = await startChannelChain();
    const shop = await openNode(t, chain, { channels: { collect_at: "0.003 USDC" } });
    const channel = await (await startBuyer(chain, shop.tcp)).open();
    const call = async (n) =>
      (await channel.peer.call(FORECAST, { payment: await channel.draw(n, n * PRICE) })).name;
    assert.equal(await call(1), undefined);
    await assertStopsAtCollectAt(chain, shop, call);
  });

  test("takes no batch-settlement voucher past collect_at meanwhile", async (t) => {
    const chain = await startRailChain();
    const channels = { ...SMALL, collect_at: "0.003 USDC" };
    const shop = await openRailShop(t, chain, { rails: [SCHEME], channels });
    const channel = await channelWith(chain, shop, { calls: 1 });
    const call = async (n) => (await channel.send(channel.voucher(n * PRICE))).code ?? undefined;
    await assertStopsAtCollectAt(chain, shop, call);
  });

  test("refuses a call that only a lock set's base covers", async (t) => {
    const chain = await startChannelChain();
    const route = await openRoute(t, chain);
    const { payer, hop1 } = route;
    const { channel } = payer;
    // A set with no lock has no base.
    payer.lock(await payer.bill(1));
    const call = async (nonce, amount) => {
      const locks = await payer.sign({ over: PRICE });
      const payment = { ...(await channel.draw(nonce, amount)), locks };
      return channel.peer.call(FORECAST, { payment });
    };
    assert.equal((await call(1, 1)).name, "invalid_voucher");
    assert.equal(hop1.upstream.requests.length, 0);
    assert.equal(answered(await call(2, PRICE)), "sunny");
  });

  test("claims a full set of locks, however low max_gas_per_payment is", async (t) => {
    const chain = await startChannelChain();
    const options = { channels: { collect_at: "0.001 USDC" } };
    const route = await openRoute(t, chain, options, {
      hop1: { network: { max_gas_per_payment: 150_000 } },
    });
    const { payer, hop1 } = route;
    for (let count = 1; count < 64; count++) payer.lock(await payer.bill(1));
    await payer.obtain(5000);
    await chain.skip(31);
    await chain.untilBalance(hop1.seller, carried(5000)[0]);
  });
});
