// What a payer's code can cost the relayer, the seller and the other payers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { startFlakyNode } from "../support/flaky-node.mjs";
import { sentBy } from "../support/mining.mjs";
import { nowSecs } from "../support/payments.mjs";
import { idOf } from "../support/resends.mjs";
import { balances, openShop, PRICE, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

// Returns ERC-1271's magic value to every call.
const ACCEPTS = "0x631626ba7e60e01b60005260206000f3";
// The same if `tx.origin` is zero, as in a simulation. Otherwise it runs INVALID, which burns all gas.
const BURNS_IN_BLOCKS = `0x3215600657fe5b${ACCEPTS.slice(2)}`;

const chain = await startChain({ multicall: true });

async function assertFailsAfter(shop, node, { id }, transactions) {
  await until(`${id} fails or is sent too often`, async () => {
    const { status } = await shop.record(id);
    return status === "failed" || node.transactions().length > transactions;
  });
  assert.equal(await sentBy(chain, shop.relayer), transactions);
  const { status, served, debt, creditor, payer } = await shop.record(id);
  assert.deepEqual([status, served, debt, creditor], ["failed", true, "open", shop.seller]);
  assert.equal((await shop.ask(`/networks/base-sepolia/payers/${payer}`)).failures, 1);
}

test("a wallet that fails only in blocks costs two transactions, and is then a debt", async (t) => {
  const node = await startFlakyNode(chain);
  const shop = await openShop(t, chain, { network: { rpc: [node.url] } });
  const payer = await chain.wallet(5000);
  await chain.client.setCode({ address: payer.address, bytecode: BURNS_IN_BLOCKS });

  await assertFailsAfter(shop, node, await shop.buy(payer), 2);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [5000n, 0n]);
});

test("a key that gains gas-burning code fails alone, and its neighbours are paid together", async (t) => {
  const node = await startFlakyNode(chain);
  const shop = await openShop(t, chain, { role: "gateway", network: { rpc: [node.url] } });
  const [burner, ...neighbours] = await wallets(chain, 5, 5000);
  // The soonest expiry is first in the batch, where it leaves no gas for the others.
  const burning = await shop.buy(burner, { validBefore: String(nowSecs() + 400) });
  const sales = await Promise.all(neighbours.map((payer) => shop.buy(payer)));
  await chain.client.setCode({ address: burner.address, bytecode: BURNS_IN_BLOCKS });
  await shop.startWorker();

  const records = await shop.untilSettled(...sales);
  assert.equal(new Set(records.map(({ transaction }) => transaction)).size, 1);
  // The spoilt batch, the neighbours' own, and two for the burner.
  await assertFailsAfter(shop, node, burning, 4);
  assert.deepEqual(await balances(chain, neighbours), [4000n, 4000n, 4000n, 4000n]);
  assert.deepEqual([await chain.balanceOf(burner.address), await shop.earned()], [5000n, 4000n]);
});

// The chain's clock is the test's: three blocks come before the payments expire, too few for all.
const [BLOCK_SECS, VALID_SECS, PAYMENTS, ALONE_PER_BLOCK] = [240, 600, 64, 8];

for (const [order, stepSecs] of Object.entries({ later: 1, sooner: -1 })) {
  test(`no served payment expires in a long queue, when each next one expires ${order}`, async (t) => {
    const chain = await startChain({ multicall: true });
    const shop = await openShop(t, chain, {
      role: "gateway",
      // Longer than the whole queue takes, so that no payment is turned away.
      gateway: { inclusion_wait_secs: 3600 },
      network: { block_ms: BLOCK_SECS * 1000 },
    });
    const payer = await chain.wallet(100_000);
    await chain.client.setCode({ address: payer.address, bytecode: ACCEPTS });
    await chain.client.setAutomine(false);

    const [start, answers] = [nowSecs(), []];
    for (let index = 0; index < PAYMENTS; index++) {
      const validBefore = String(start + VALID_SECS + index * stepSecs);
      const payment = await shop.sign(payer, { validBefore });
      answers.push(shop.send(payment).catch((failure) => failure));
      const isQueued = async () => (await shop.status(idOf(payment))).status === "validated";
      await until("the payment is queued", isQueued);
    }
    const records = async () => (await shop.ask("/payments")).payments;
    const prompt = (await records()).filter(({ served }) => served).length;
    assert.ok(prompt > 0);

    await shop.startWorker();
    const pooled = async () => Number((await chain.rpc("txpool_status")).pending);
    for (let block = 0; block < 3; block++) {
      await until("a block's share is sent", async () => (await pooled()) >= ALONE_PER_BLOCK);
      if (block > 0) await chain.rpc("evm_setNextBlockTimestamp", start + block * BLOCK_SECS);
      await chain.rpc("evm_mine");
    }
    await chain.rpc("evm_setNextBlockTimestamp", start + 3 * BLOCK_SECS);
    const ended = await until("every payment has ended", async () => {
      await chain.rpc("evm_mine");
      const all = await records();
      return all.every(({ job }) => /confirmed|failed|cancelled/.test(job)) && all;
    });

    const unpaid = ended.filter(({ status }) => status === "failed");
    assert.equal(unpaid.length, 0, `${unpaid.length} of ${prompt} prompt answers were never paid`);
    const served = (await Promise.all(answers)).filter(({ ok }) => ok).length;
    const paid = BigInt(served) * PRICE;
    assert.equal(await shop.earned(), paid);
    assert.equal(await chain.balanceOf(payer.address), 100_000n - paid);
    assert.equal(await shop.metric('withheld_total{reason="backlog"}'), PAYMENTS - prompt);
  });
}
