// A reveal that is undone before it has its confirmations.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChannelChain } from "../support/channels.mjs";
import { startFlakyNode } from "../support/flaky-node.mjs";
import { carried, OVER_SECS, openRoute } from "../support/js-locks.mjs";
import { reorganise } from "../support/mining.mjs";
import { until } from "../support/until.mjs";

const UNDECIDED = [["held"], ["held"], ["charged"]];
// Past the last lock's expiry, and before that of the one before it.
const BETWEEN_SECS = 610;

async function whileMining(chain, action) {
  let isOver = false;
  const acting = action().finally(() => {
    isOver = true;
  });
  const mining = until("the action ends", () => isOver || chain.mine().then(() => false), 120_000);
  return (await Promise.all([acting, mining]))[0];
}

// A route with one payment, whose payer has the preimage and does not pay.
async function setUp(t) {
  const chain = await startChannelChain();
  const tap = await startFlakyNode(chain);
  const all = { network: { confirmations: 3 } };
  const payee = { network: { confirmations: 3, rpc: [tap.url] } };
  const route = await whileMining(chain, () => openRoute(t, chain, all, { payee }));
  const payment = await route.payer.obtain(5000);
  return {
    chain,
    route,
    payment,
    lastExpiry: payment.lock.expiry - 240,
    // A round reads the preimages and the channel twice each.
    async untilPayeeHasLooked() {
      const before = tap.callsOf("eth_call").length;
      await until("the payee has looked", () => tap.callsOf("eth_call").length >= before + 8);
    },
    async end(sums = carried(5000)) {
      await chain.mine(3);
      await chain.skip(OVER_SECS);
      await whileMining(chain, () => route.assertEnd(sums));
    },
  };
}

test("a reveal that is undone is sent again, also when the undone blocks passed the deadline", async (t) => {
  const { chain, route, payment, lastExpiry, untilPayeeHasLooked, end } = await setUp(t);
  const start = await chain.rpc("evm_snapshot");
  await chain.skip(31);
  await route.untilRevealed(payment);
  const [{ block }] = (await route.transactions())[2];
  await untilPayeeHasLooked();

  await chain.client.setAutomine(false);
  await reorganise(chain, block);
  assert.equal(await route.revealedAt(payment), 0);
  await untilPayeeHasLooked();
  assert.deepEqual(await route.lockStates(), UNDECIDED);
  await until("the reveal is sent again", async () => {
    return Number((await chain.rpc("txpool_status")).pending) > 0;
  });
  await chain.mine();
  assert.notEqual(await route.revealedAt(payment), 0);

  await chain.skip(BETWEEN_SECS);
  await untilPayeeHasLooked();
  assert.deepEqual(await route.lockStates(), UNDECIDED);
  await chain.rpc("evm_revert", start);
  assert.equal(await route.revealedAt(payment), 0);
  await chain.client.setAutomine(true);
  await chain.skip(31);
  await whileMining(chain, () => route.untilRevealed(payment));
  assert.ok((await route.revealedAt(payment)) <= lastExpiry);
  await end();
});

test("a reveal that is undone until after the payee's expiry costs the payer nothing", async (t) => {
  const { chain, route, payment, lastExpiry, untilPayeeHasLooked, end } = await setUp(t);
  const start = await chain.rpc("evm_snapshot");
  await chain.skip(31);
  await route.untilRevealed(payment);
  await untilPayeeHasLooked();

  await chain.client.setAutomine(false);
  await chain.rpc("evm_revert", start);
  await chain.rpc("evm_setNextBlockTimestamp", lastExpiry + 1);
  await chain.mine();
  await chain.client.setAutomine(true);
  await untilPayeeHasLooked();
  assert.equal(await route.payer.reveal(payment), false);
  await end([0, 0, 0]);
  assert.equal(await route.revealedAt(payment), 0);
});
