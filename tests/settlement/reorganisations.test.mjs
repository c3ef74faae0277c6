// Confirmation depth, and blocks that are undone within it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { startFlakyNode } from "../support/flaky-node.mjs";
import { jumpTheQueue, receiptOf, reorganise, untilPooled } from "../support/mining.mjs";
import { submission } from "../support/payments.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

async function setUp(t, role) {
  const chain = await startChain();
  const [node, payer] = await Promise.all([startFlakyNode(chain), chain.wallet(5000)]);
  const network = { rpc: [node.url], confirmations: 3, max_attempts: 1 };
  const shop = await openShop(t, chain, { role, network });
  await chain.mine();
  // A round begins by asking for the head, so the second such call ends one that saw this chain.
  const untilWorkerHasLooked = async () => {
    const rounds = () => node.callsOf("eth_getBlockByNumber").length;
    const before = rounds();
    await until("the worker has looked", () => rounds() >= before + 2);
  };
  return { chain, payer, shop, untilWorkerHasLooked, ...(await shop.buy(payer)) };
}

test("a payment is settled at its last confirmation and no sooner", async (t) => {
  const { chain, shop, id, untilWorkerHasLooked } = await setUp(t);
  const { block } = await shop.untilRecord(id, { job: "included" });
  assert.equal(await shop.earned(), PRICE);
  await chain.mine();
  await untilWorkerHasLooked();
  const { status, receipt } = await shop.status(id);
  assert.deepEqual([status, receipt], ["settling", null]);

  await chain.mine();
  assert.equal((await shop.untilSettled({ id }))[0].block, block);
});

test("a payment that a reorganisation undid waits again, and settles in a later block", async (t) => {
  const { chain, payer, shop, id } = await setUp(t);
  const { block, transaction } = await shop.untilRecord(id, { job: "included" });
  await chain.client.setAutomine(false);
  await chain.mine();
  await reorganise(chain, block);
  assert.equal(await shop.earned(), 0n);
  await shop.untilRecord(id, { status: "settling", job: "submitted", block: null });
  assert.equal((await shop.ask("/networks"))[0].exposure, "1000");

  await untilPooled(chain, transaction);
  await chain.mine(3);
  const [record] = await shop.untilSettled({ id });
  assert.equal(record.block, block + 2);
  assert.equal(record.block, Number((await receiptOf(chain, record.transaction)).blockNumber));
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("a transaction that moved unseen to a later block gets all its confirmations", async (t) => {
  const { chain, shop, id, untilWorkerHasLooked } = await setUp(t, "gateway");
  const worker = await shop.startWorker();
  const { block, transaction } = await shop.untilRecord(id, { job: "included" });
  const raw = await chain.rpc("eth_getRawTransactionByHash", transaction);
  await worker.stop();
  await chain.mine();
  await reorganise(chain, block);
  await chain.rpc("eth_sendRawTransaction", raw);
  await chain.untilBalance(shop.seller, PRICE);
  await shop.startWorker();

  await shop.untilRecord(id, { block: block + 2 });
  await untilWorkerHasLooked();
  assert.equal((await shop.record(id)).status, "settling");
  await chain.mine(2);
  await shop.untilRecord(id, { status: "settled", block: block + 2 });
});

test("a payer who spends the money on the new branch leaves a debt", async (t) => {
  const { chain, payer, shop, id } = await setUp(t);
  const { block, transaction } = await shop.untilRecord(id, { job: "included" });
  await chain.client.setAutomine(false);
  await reorganise(chain, block);
  await jumpTheQueue(chain, payer, "transfer", newAccount().address, 5000n);
  await untilPooled(chain, transaction);
  await chain.mine(3);

  await shop.untilRecord(id, { status: "failed", debt: "open" });
  assert.ok(!(await shop.events(id)).includes("settled"));
  assert.equal(await shop.earned(), 0n);
});

test("when someone else's transaction is undone, the relayer sends its own", async (t) => {
  const { chain, payer, shop, id, payment } = await setUp(t, "gateway");
  await chain.sendAs(newAccount(), "transferWithAuthorization", ...submission(payment));
  await shop.startWorker();
  const theirs = await shop.untilRecord(id, { job: "included" });
  await reorganise(chain, theirs.block);
  await chain.mine(2);
  await chain.untilBalance(shop.seller, PRICE);
  await chain.mine(2);

  const [{ transaction }] = await shop.untilSettled({ id });
  assert.equal((await receiptOf(chain, transaction)).from, shop.relayer.address.toLowerCase());
  assert.equal(await chain.balanceOf(payer.address), 4000n);
});
