// Stuck transactions, and the ceiling on what the relayer pays for gas.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parseGwei } from "viem";
import { startChain } from "../support/chain.mjs";
import { healthy, SEND, startFlakyNode, swallowing } from "../support/flaky-node.mjs";
import { receiptOf, sentBy, untilPooled } from "../support/mining.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

async function setUp(t, { max_fee_gwei, role }) {
  const chain = await startChain();
  const [node, payer] = await Promise.all([startFlakyNode(chain), chain.wallet(5000)]);
  const mineAt = async (gwei) => {
    await chain.client.setNextBlockBaseFeePerGas({ baseFeePerGas: parseGwei(gwei) });
    await chain.mine();
  };
  await mineAt("1.25");
  const network = { rpc: [node.url], replace_after_secs: 1, max_fee_gwei };
  const shop = await openShop(t, chain, { network, role });
  const mineUntil = (gwei, what, check) => until(what, () => mineAt(gwei).then(check));
  return { chain, node, payer, shop, mineAt, mineUntil };
}

test("a transaction priced out of blocks is replaced at the market's fees", async (t) => {
  const { chain, node, payer, shop, mineUntil } = await setUp(t, { max_fee_gwei: 100 });
  await chain.client.setAutomine(false);
  const { id } = await shop.buy(payer);
  await untilPooled(chain, (await shop.untilRecord(id, { job: "submitted" })).transaction);
  const record = await mineUntil("30", "it settles", async () => {
    const record = await shop.record(id);
    return record.status === "settled" && record;
  });

  const [first, ...replacements] = node.transactions();
  const mined = replacements.find(({ hash }) => hash === record.transaction);
  assert.ok(first.maxFeePerGas < parseGwei("30"));
  assert.deepEqual([mined.type, mined.nonce, mined.data], ["eip1559", first.nonce, first.data]);
  assert.ok(mined.maxFeePerGas >= parseGwei("60") && mined.maxFeePerGas <= parseGwei("100"));
  assert.equal(await sentBy(chain, shop.relayer), 1);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("replacements rise by a quarter, and stop at the ceiling", async (t) => {
  const { chain, node, payer, shop, mineUntil } = await setUp(t, { max_fee_gwei: 5 });
  const ceiling = parseGwei("5");
  node.fault = swallowing;
  const sale = await shop.buy(payer);
  // The same bytes again mean that the relayer passed up a turn to replace them.
  await mineUntil("1.25", "the dearest transaction is repeated", () => {
    const [before, last] = node.callsOf(SEND).slice(-2);
    const isDearest = node.transactions().at(-1)?.maxFeePerGas >= ceiling;
    return isDearest && before?.params[0] === last?.params[0];
  });
  node.fault = healthy;
  const [record] = await shop.untilSettled(sale);

  const sent = node.transactions();
  assert.ok(sent.length >= 3);
  for (const [index, next] of sent.slice(1).entries()) {
    const { maxFeePerGas, maxPriorityFeePerGas, nonce } = sent[index];
    assert.equal(next.nonce, nonce);
    assert.ok(next.maxFeePerGas === ceiling || next.maxFeePerGas * 4n >= maxFeePerGas * 5n);
    assert.ok(next.maxPriorityFeePerGas * 4n >= maxPriorityFeePerGas * 5n);
    assert.ok(next.maxFeePerGas <= ceiling);
  }
  assert.equal(record.transaction, sent.at(-1).hash);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("a replaced transaction that is mined after all settles the payment", async (t) => {
  const { chain, node, payer, shop, mineUntil } = await setUp(t, { max_fee_gwei: 100 });
  node.fault = swallowing;
  const sale = await shop.buy(payer);
  await mineUntil("1.25", "it is replaced", () => node.transactions().length >= 2);
  await chain.rpc(SEND, ...node.callsOf(SEND)[0].params);

  const [record] = await shop.untilSettled(sale);
  assert.equal(record.transaction, node.transactions()[0].hash);
  assert.equal(await shop.metric('alerts_total{kind="nonce_drift"}'), 0);
  assert.equal(await shop.earned(), PRICE);
});

test("nothing is sent while the base fee is over the ceiling, and all once it falls", async (t) => {
  const options = { max_fee_gwei: 20, role: "gateway" };
  const { chain, node, payer, shop, mineAt } = await setUp(t, options);
  const sale = await shop.buy(payer);
  await mineAt("21");
  await shop.startWorker();
  await shop.untilReady("degraded");
  assert.match((await shop.ask("/networks"))[0].problem, /ceiling of 20 gwei/);
  assert.deepEqual(node.transactions(), []);

  await mineAt("15");
  const [{ transaction, attempts }] = await shop.untilSettled(sale);
  await shop.untilReady("ok");
  assert.equal(attempts, 0);
  assert.equal(node.transactions()[0].maxFeePerGas, parseGwei("20"));
  assert.ok((await receiptOf(chain, transaction)).effectiveGasPrice <= parseGwei("20"));
  assert.equal(await shop.earned(), PRICE);
});
