// On a full disk a seller stops selling, says so, collects what it has served, and recovers alone.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { startChain } from "../support/chain.mjs";
import { healthy, startFlakyNode, swallowing } from "../support/flaky-node.mjs";
import { paymentId } from "../support/payments.mjs";
import { openWatchedShop } from "../support/problems.mjs";
import { assertReconciled, putOff } from "../support/remedies.mjs";
import { PRICE } from "../support/shop.mjs";
import { testOnSmallDisk } from "../support/small-disk.mjs";
import { until } from "../support/until.mjs";

testOnSmallDisk("served payments settle on a full disk", 64, async (t, disk) => {
  const chain = await startChain({ multicall: true });
  // It keeps the payments unsettled until the disk is full.
  const node = await startFlakyNode(chain, swallowing);
  const network = { rpc: [node.url] };
  const shop = await openWatchedShop(t, chain, { folder: disk.folder, network });
  const [payer, sales] = [await chain.wallet(1_000_000), []];
  for (let count = 0; count < 60; count++) sales.push(await shop.buy(payer));

  disk.fill();
  await until("a payment is refused", async () => {
    const response = await shop.send(await shop.sign(payer));
    await response.arrayBuffer();
    if (response.ok) sales.push({ id: paymentId(response) });
    return !response.ok;
  });
  node.fault = healthy;
  await shop.untilSettled(...sales);
  assert.equal(await shop.earned(), BigInt(sales.length) * PRICE);
  const problem = await shop.untilProblem("database", /disk/);

  const [payment, runs] = [await shop.sign(payer), shop.upstream.requests.length];
  await putOff(shop.send(payment), "ledger_unavailable");
  assert.equal(shop.upstream.requests.length, runs);

  disk.clear();
  await shop.untilRecovered(problem);
  assert.ok(existsSync(join(disk.folder, "farthing.db-spare")));
  await shop.untilSettled(await shop.redeem(payment));
  assert.equal(await shop.earned(), BigInt(sales.length + 1) * PRICE);
  await assertReconciled(shop);
});
