// The official `batch-settlement` client, unmodified and without ether, pays a route with every rail.

import assert from "node:assert/strict";
import { test } from "node:test";
import { batchEvents, batchOffer, FUNDS, followMoney, SCHEME, SMALL } from "../support/batch.mjs";
import { officialBuyer } from "../support/batch-official.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { runJson } from "../support/cli.mjs";
import { exportPayments } from "../support/export.mjs";
import { sentBy } from "../support/mining.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { until } from "../support/until.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain, { channels: SMALL });
const [FORECAST, BROKEN] = [shop.urlOf(), shop.urlOf("weather/broken")];

async function newBuyer(seller = shop) {
  await batchOffer(seller.urlOf());
  const payer = await chain.wallet(FUNDS);
  const assertMoney = await followMoney(chain, seller.seller, payer);
  return { ...officialBuyer(chain, payer), payer, assertMoney };
}

test("deposits, makes 500 calls and takes the rest back, in three transactions at most", async (t) => {
  const roomy = await openRailShop(t, chain, { channels: { min_deposit: "0.6 USDC" } });
  const { buy, refund, statuses, payer, assertMoney } = await newBuyer(roomy);
  const sent = await sentBy(chain, roomy.relayer);
  const sales = await buy(roomy.urlOf(), 500);
  assert.deepEqual(statuses, Array(500).fill(200));
  await assertMoney({ locked: 600_000n });

  assertHas(await refund(roomy.urlOf()), { success: true, amount: "100000", payer: payer.address });
  await assertMoney({ earned: 500_000n });
  assert.ok((await sentBy(chain, roomy.relayer)) - sent <= 3);
  assert.equal(await chain.client.getBalance(payer), 0n);

  for (const { id } of [sales[0], sales.at(-1)]) {
    await until(`${id} has a receipt`, async () => (await roomy.status(id)).receipt);
    const from = ["--gateway", roomy.url, "--rpc", chain.url];
    const verified = await runJson(["receipt", "verify", `${roomy.url}/payments/${id}`, ...from]);
    assert.ok(verified.signer_trusted && verified.confirmations >= 1);
    assertHas(verified.attestation, { invoice_id: id, rail: SCHEME, amount: "1000" });
    assertHas(verified.attestation, { payer: payer.address, payee: roomy.seller });
  }
  const settled = (await exportPayments(roomy)).filter(({ status }) => status === "settled");
  assert.deepEqual(settled.map(({ id }) => id).sort(), sales.map(({ id }) => id).sort());
  const { code, reports } = await roomy.commandJson("reconcile");
  assertHas(reports[0], { discrepancies: [], ledger_settled: "500000", chain_paid: "500000" });
  assert.equal(code, 0);
});

test("tops the channel up each time that it runs out", async () => {
  const { buy, refund, statuses, assertMoney } = await newBuyer();
  const before = (await batchEvents(chain, "Deposited")).length;
  const sales = await buy(FORECAST, 21);
  assert.deepEqual(statuses, Array(21).fill(200));
  assert.equal((await batchEvents(chain, "Deposited")).length - before, 3);
  await assertMoney({ locked: 30_000n });
  assert.equal((await refund(FORECAST)).amount, "9000");
  await assertMoney({ earned: 21_000n });
  await shop.untilSettled(...sales);
});

test("recovers from lost storage through the corrective 402, to pay and to be refunded", async () => {
  const { buy, payer, assertMoney } = await newBuyer();
  await buy(FORECAST, 3);
  const [second, third] = [officialBuyer(chain, payer), officialBuyer(chain, payer)];
  await second.buy(FORECAST, 2);
  assert.equal((await third.refund(FORECAST)).amount, "5000");
  assert.deepEqual([...second.statuses, ...third.statuses], [402, 200, 200, 402, 200]);
  await assertMoney({ earned: 5000n });
});

test("is not charged for a failed call, and needs no correction after it", async () => {
  const { pay, buy, refund, statuses, assertMoney } = await newBuyer();
  await buy(FORECAST);
  await pay(BROKEN);
  await buy(FORECAST);
  assert.deepEqual(statuses, [200, 500, 200]);
  assert.equal((await refund(FORECAST)).amount, "8000");
  await assertMoney({ earned: 2000n });
});

test("gets back every deposit, though the call that brought the first one failed", async () => {
  const { pay, buy, refund, statuses, assertMoney } = await newBuyer();
  await pay(BROKEN);
  await assertMoney({ locked: 10_000n });
  await buy(FORECAST);
  assert.deepEqual(statuses, [500, 200]);
  await refund(FORECAST);
  await assertMoney({ earned: 1000n });
});

test("takes part back, spends what stays, and tops up", async () => {
  const { buy, refund, statuses, assertMoney } = await newBuyer();
  await buy(FORECAST, 2);
  assert.equal((await refund(FORECAST, "6000")).amount, "6000");
  await assertMoney({ earned: 2000n, locked: 2000n });
  await buy(FORECAST, 2);
  await assertMoney({ earned: 2000n, locked: 2000n });
  await buy(FORECAST);
  assert.equal((await refund(FORECAST, "999999")).amount, "9000");
  assert.deepEqual(statuses, Array(7).fill(200));
  await assertMoney({ earned: 5000n });
});

test("pays again on the same channel after each refund", async () => {
  const { buy, refund, statuses, assertMoney } = await newBuyer();
  for (const earned of [2000n, 4000n, 6000n]) {
    const sales = await buy(FORECAST, 2);
    assert.equal((await refund(FORECAST)).amount, "8000");
    await assertMoney({ earned });
    await shop.untilSettled(...sales);
  }
  assert.deepEqual(statuses, Array(9).fill(200));
  assert.equal(await shop.metric('alerts_total{kind="discrepancy"}'), 0);
});

test("deposits again after the seller has closed its channel", async () => {
  const { buy, statuses, assertMoney } = await newBuyer();
  await buy(FORECAST, 2);
  const { id } = (await batchEvents(chain, "Deposited")).at(-1).args;
  await runJson(["channel", "close", id, "--config", shop.file]);
  await shop.untilChannel(id, { state: "settled" });
  await buy(FORECAST);
  assert.deepEqual(statuses, [200, 200, 402, 200]);
  await assertMoney({ earned: 2000n, locked: 10_000n });
});
