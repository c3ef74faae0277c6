// The relayer has the node estimate one batch, and runs the next ones with that much gas.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { startFlakyNode } from "../support/flaky-node.mjs";
import { nowSecs } from "../support/payments.mjs";
import { emptyWallet, openShop, PRICE, wallets } from "../support/shop.mjs";

const [SIZE, LATE] = [10, { validBefore: String(nowSecs() + 3000) }];
const chain = await startChain({ multicall: true });

// Queues a batch that is sent first, and then one for each of `later`, which makes its sales.
async function settle(t, later, { on = chain, ...options } = {}) {
  const node = await startFlakyNode(on);
  const network = { rpc: [node.url], batch_size: SIZE };
  const shop = await openShop(t, on, { role: "gateway", network, ...options });
  const payer = await on.wallet(1_000_000);
  const first = await Promise.all(Array.from({ length: SIZE }, () => shop.buy(payer)));
  const sales = await later(shop, payer);
  // The worker also measures a storage slot, with creation code.
  const estimates = () => node.callsOf("eth_estimateGas").filter(({ params }) => params[0].to);
  const before = estimates().length;
  await shop.startWorker();
  await shop.untilSettled(...first, ...sales);
  const records = await Promise.all(sales.map(({ id }) => shop.record(id)));
  return {
    shop,
    transactions: new Set(records.map(({ transaction }) => transaction)).size,
    estimates: estimates().length - before,
    trials: node.callsOf("eth_call").filter(({ params }) => params[0].gas).length,
  };
}

const twoMore = (shop, payer) =>
  Promise.all(Array.from({ length: 2 * SIZE }, () => shop.buy(payer, LATE)));

test("batches like the last need no estimate", async (t) => {
  const { shop, ...counts } = await settle(t, twoMore);
  assert.deepEqual(counts, { transactions: 2, estimates: 1, trials: 2 });
  assert.equal(await shop.earned(), BigInt(3 * SIZE) * PRICE);
});

test("on Arbitrum, where a call skips the gas for data, each batch is estimated", async (t) => {
  const { shop: _, ...counts } = await settle(t, twoMore, {
    on: await startChain({ chainId: 42161, multicall: true }),
    providers: { weather: { network: "arbitrum" } },
    beforeServing({ config, save }) {
      const token = { address: USDC, name: "USDC" };
      config.networks = { arbitrum: { ...config.networks["base-sepolia"], token } };
      save();
    },
  });
  assert.deepEqual(counts, { transactions: 2, estimates: 3, trials: 0 });
});

test("a dearer batch is estimated, and paid whole in one transaction", async (t) => {
  // Each seller's first balance takes a new storage slot.
  const names = Array.from({ length: SIZE }, (_, at) => `other${at}`);
  const others = names.map((name) => [name, { pay_to: newAccount().address }]);
  const buy =
    (shop, payer) =>
    async ([name, { pay_to }]) =>
      shop.redeem(await shop.sign(payer, { ...LATE, to: pay_to }), `${name}/forecast`);
  const { shop: _, ...counts } = await settle(
    t,
    (shop, payer) => Promise.all(others.map(buy(shop, payer))),
    { providers: { weather: {}, ...Object.fromEntries(others) } },
  );
  assert.deepEqual(counts, { transactions: 1, estimates: 2, trials: 1 });
});

test("a payment that cannot settle is still found before it is sent", async (t) => {
  let unpaid;
  const { shop, trials } = await settle(t, async (shop) => {
    const payers = await wallets(chain, SIZE, 5000);
    const sales = await Promise.all(payers.map((payer) => shop.buy(payer, LATE)));
    await emptyWallet(chain, payers[0]);
    unpaid = sales.shift();
    return sales;
  });
  assert.ok(trials > 0);
  assert.deepEqual((await shop.events(unpaid.id)).includes("settling"), false);
  assert.equal(await shop.earned(), BigInt(2 * SIZE - 1) * PRICE);
});
