// Comparing the ledger with the chain, and mending what differs.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { on, refusing, startFlakyNode } from "../support/flaky-node.mjs";
import { receiptOf, reorganise } from "../support/mining.mjs";
import { paymentId, submission } from "../support/payments.mjs";
import { defaults, openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });
const DISCREPANCIES = 'alerts_total{kind="discrepancy"}';

const queueing = (t, options) =>
  openShop(t, chain, { role: "gateway", network: { max_attempts: 1 }, ...options });
const collect = (payment) =>
  chain.sendAs(newAccount(), "transferWithAuthorization", ...submission(payment));

async function assertClean(shop, units) {
  const { code, reports } = await shop.commandJson("reconcile");
  const [{ ledger_settled, chain_paid, discrepancies }] = reports;
  assert.deepEqual([code, discrepancies, ledger_settled, chain_paid], [0, [], units, units]);
}

async function assertDifference(shop, id, pattern) {
  const { code, reports } = await shop.commandJson("reconcile");
  const [{ discrepancy_count, discrepancies }] = reports;
  assert.deepEqual([code, discrepancy_count, discrepancies[0]?.payment_id], [1, 1, id]);
  assert.match(discrepancies[0].message, pattern);
  return reports[0];
}

// A payment with its receipt, in a shop whose worker has stopped.
async function settleOne(t) {
  const [shop, payer] = await Promise.all([queueing(t), chain.wallet(5000)]);
  await chain.mine();
  const [{ id }, worker] = [await shop.buy(payer), await shop.startWorker()];
  await untilAttested(shop, id);
  await worker.stop();
  return { shop, ...(await shop.record(id)) };
}

const untilAttested = (shop, id) =>
  until(`${id} has a receipt`, async () => (await shop.record(id)).receipt);

test("a ledger with every kind of payment agrees with the chain", async (t) => {
  const [shop, payer] = await Promise.all([queueing(t), chain.wallet(5000)]);
  const sales = [await shop.buy(payer), await shop.buy(payer)];
  await defaults(chain, shop);
  const worker = await shop.startWorker();
  await shop.untilSettled(...sales);
  await worker.stop();
  await shop.send(await shop.sign(payer), "weather/broken");
  await shop.buy(payer);

  await assertClean(shop, String(await shop.earned()));
  const { code, stdout } = await shop.command("reconcile");
  assert.equal(code, 0);
  assert.match(stdout, /5, of which 1 in progress/);
  assert.match(stdout, /Ledger settled +0.002 USDC\nChain paid +0.002 USDC\nDifferences +0/);
  const report = await shop.ask("/networks/base-sepolia/reconcile", "POST");
  assert.deepEqual([report.payments, report.chain_paid], [5, "2000"]);
  assert.deepEqual((await shop.ask("/networks"))[0].reconciliation, report);
  const future = await shop.commandJson("reconcile", "--since", "2200-01-01");
  assert.equal(future.reports[0].payments, 0);
  assert.equal(await shop.metric(DISCREPANCIES), 0);
});

test("a settled payment that the chain has undone is collected again", async (t) => {
  const { shop, id, block, payer } = await settleOne(t);
  await reorganise(chain, block);
  assert.equal(await shop.earned(), 0n);

  const report = await assertDifference(shop, id, /undone/);
  assert.deepEqual([report.ledger_settled, report.chain_paid], ["1000", "0"]);
  const { status, receipt } = await shop.status(id);
  assert.deepEqual([status, receipt], ["settling", null]);
  assert.equal(await shop.metric(DISCREPANCIES), 1);

  await shop.startWorker();
  await untilAttested(shop, id);
  assert.deepEqual([await chain.balanceOf(payer), await shop.earned()], [4000n, PRICE]);
  await assertClean(shop, "1000");
});

test("a settled payment that moved to another block gets a new receipt", async (t) => {
  const { shop, id, block, transaction, receipt } = await settleOne(t);
  const raw = await chain.rpc("eth_getRawTransactionByHash", transaction);
  await reorganise(chain, block);
  await chain.rpc("eth_sendRawTransaction", raw);
  await chain.untilBalance(shop.seller, PRICE);

  await assertDifference(shop, id, /another block/);
  await shop.startWorker();
  assert.notDeepEqual(await untilAttested(shop, id), receipt);
  const moved = Number((await receiptOf(chain, transaction)).blockNumber);
  assert.deepEqual([(await shop.record(id)).block, await shop.earned()], [moved, PRICE]);
  await assertClean(shop, "1000");
});

test("a failed payment that the chain has paid is marked settled", async (t) => {
  const shop = await queueing(t);
  const [{ payer, id, payment }] = await defaults(chain, shop);
  await chain.send("mint", payer.address, 5000n);
  const { transactionHash: transaction } = await collect(payment);

  await assertDifference(shop, id, /the chain has paid it/);
  await shop.startWorker();
  await shop.untilRecord(id, { status: "settled", debt: null, transaction });
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  await assertClean(shop, "1000");
});

test("a debt that both the payer and the reserve have paid is reported", async (t) => {
  const shop = await queueing(t, { reserve: await chain.wallet(5000) });
  const [{ payer, id, payment }] = await defaults(chain, shop);
  await shop.command("repay", id);
  await shop.startWorker();
  await shop.untilRecord(id, { debt: "paid" });
  await assertClean(shop, "1000");

  await chain.send("mint", payer.address, PRICE);
  await collect(payment);
  const report = await assertDifference(shop, id, /so has the reserve/);
  assert.equal(report.chain_paid, String(await shop.earned()));
});

test("the scheduled run finds a released payment that someone collected", async (t) => {
  const [payer, reserve] = [await chain.wallet(5000), await chain.wallet(5000)];
  const shop = await openShop(t, chain, { reserve, network: { reconcile_secs: 1 } });
  const payment = await shop.sign(payer);
  const id = paymentId(await shop.send(payment, "weather/broken"));
  await collect(payment);

  await shop.untilRecord(id, { status: "released", debt: "open", creditor: payer.address });
  await shop.process.printed(new RegExp(`ERROR.*${id}.*discrepancy`));
  assert.equal(await shop.metric('alerts_total{kind="refund_owed"}'), 1);
  assert.equal((await shop.command("repay", id)).code, 0);
  await shop.untilRecord(id, { debt: "paid" });
  assert.equal(await chain.balanceOf(payer.address), 5000n);

  const latest = async () => (await shop.ask("/networks"))[0].reconciliation;
  await until("a later run has seen the refund", async () => (await latest()).payments === 2);
  assert.equal(await shop.metric(DISCREPANCIES), 1);
});

test("a scheduled run that fails raises an alert, and the next one covers its span", async (t) => {
  const OVERLAP_MS = 2 * 3600 * 1000;
  const [node, payer] = await Promise.all([startFlakyNode(chain), chain.wallet(5000)]);
  const shop = await openShop(t, chain, { network: { rpc: [node.url], reconcile_secs: 1 } });
  const latest = async () => (await shop.ask("/networks"))[0].reconciliation;
  await untilAttested(shop, (await shop.buy(payer)).id);
  await until("a run has seen the payment", async () => (await latest())?.chain_paid === "1000");

  const failing = on("eth_getTransactionReceipt", refusing(-32603, "internal error"));
  node.fault = failing;
  await until("an alert is raised", async () => (await shop.metric(DISCREPANCIES)) > 0);
  await shop.process.printed(/ERROR.*reconciliation did not complete.*discrepancy/);
  const complete = await latest();

  // Only one run gets its receipt, so that no later report replaces its own.
  node.fault = on("eth_getTransactionReceipt", (call, forward) => {
    node.fault = failing;
    return forward(call);
  });
  await until("another run completes", async () => (await latest()).until_ms > complete.until_ms);
  const { since_ms, chain_paid, discrepancies } = await latest();
  assert.ok(since_ms <= complete.until_ms - OVERLAP_MS, `it began at ${since_ms}`);
  assert.deepEqual([chain_paid, discrepancies], ["1000", []]);
});
