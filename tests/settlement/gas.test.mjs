// What batching saves, measured on Circle's USDC from the receipts of the product's transactions.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { receiptOf } from "../support/mining.mjs";
import { openShop, PRICE, wallets } from "../support/shop.mjs";

const COUNT = 50;
const chain = await startChain({ multicall: true });

// No balance starts or ends at zero, since that would change the price of its storage slot.
const seller = newAccount().address;
await chain.send("mint", seller, 1n);
const FUNDS = 1_000_000;
const BUDGET = { single: 80_000, batched: 52_000 };

// Settles one payment from each entry of `payers`, and then puts the chain back as it was.
async function measure(t, payers, batch_size) {
  const snapshot = await chain.client.snapshot();
  const providers = { weather: { pay_to: seller } };
  const shop = await openShop(t, chain, { role: "gateway", providers, network: { batch_size } });
  const sales = await Promise.all(payers.map((payer) => shop.buy(payer)));
  const worker = await shop.startWorker();
  await chain.untilBalance(seller, 1n + BigInt(COUNT) * PRICE);
  const hashes = new Set((await shop.untilSettled(...sales)).map((sale) => sale.transaction));
  assert.equal(hashes.size, COUNT / batch_size);

  let gas = 0;
  for (const hash of hashes) gas += Number((await receiptOf(chain, hash)).gasUsed);
  await Promise.all([worker.stop(), shop.process.stop()]);
  await chain.client.revert({ id: snapshot });
  return gas;
}

const PAYERS = {
  "50 payers": () => wallets(chain, COUNT, FUNDS),
  "one payer": async () => Array(COUNT).fill(await chain.wallet(FUNDS)),
};

for (const [who, fund] of Object.entries(PAYERS)) {
  test(`a batch of 50 payments by ${who} costs at most 0.8 of 50 single ones`, async (t) => {
    const payers = await fund();
    const [single, batched] = [await measure(t, payers, 1), await measure(t, payers, COUNT)];
    const figures = (gas) => `${gas} gas (${Math.round(gas / COUNT)} a payment)`;
    const ratio = batched / single;
    t.diagnostic(`single ${figures(single)}, batched ${figures(batched)}: ${ratio.toFixed(3)}`);
    assert.ok(ratio <= 0.8, `the ratio is ${ratio}`);
    assert.ok(single <= COUNT * BUDGET.single, `single ones take ${figures(single)}`);
    assert.ok(batched <= COUNT * BUDGET.batched, `a batch takes ${figures(batched)}`);
  });
}
