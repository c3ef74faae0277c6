// Transactions that vanish, nonces that others take, and a relayer's key that changes.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { recoverTransactionAddress } from "viem";
import { newAccount, startChain } from "../support/chain.mjs";
import { healthy, on, SEND, startFlakyNode, swallowing } from "../support/flaky-node.mjs";
import {
  height,
  mineByHand,
  receiptOf,
  reorganise,
  sentBy,
  untilPooled,
} from "../support/mining.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const NONCE_DRIFT = 'alerts_total{kind="nonce_drift"}';

async function sendByHand({ relayer }) {
  const before = await sentBy(chain, relayer);
  await chain.client.sendTransaction({ account: relayer, to: newAccount().address, value: 1n });
  await until("it is mined", async () => (await sentBy(chain, relayer)) > before);
}

async function assertPaidOnce(shop, payer) {
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
}

async function rotate(shop, worker) {
  const relayer = newAccount();
  await chain.giveGas(relayer.address);
  assert.equal(await worker.stop(), 0);
  writeFileSync(join(shop.folder, "relayer.key"), relayer.key);
  await shop.startWorker();
  return relayer;
}

test("a dropped transaction is broadcast again", async (t) => {
  const [shop, payer] = await Promise.all([openShop(t, chain), chain.wallet(5000)]);
  await mineByHand(t, chain);
  const sale = await shop.buy(payer);
  const { transaction } = await shop.untilRecord(sale.id, { job: "submitted" });
  await untilPooled(chain, transaction);
  await chain.rpc("anvil_dropAllTransactions");
  await untilPooled(chain, transaction);
  await chain.mine();

  assert.equal((await shop.untilSettled(sale))[0].transaction, transaction);
  await assertPaidOnce(shop, payer);
});

test("a transaction sent by hand between payments disturbs nothing", async (t) => {
  const [shop, payer] = await Promise.all([openShop(t, chain), chain.wallet(5000)]);
  await shop.untilSettled(await shop.buy(payer));
  await sendByHand(shop);
  await shop.untilSettled(await shop.buy(payer));
  assert.deepEqual([await sentBy(chain, shop.relayer), await shop.earned()], [3, 2n * PRICE]);
});

test("a payment whose nonce was taken is sent again, with an alert", async (t) => {
  const node = await startFlakyNode(chain, swallowing);
  const shop = await openShop(t, chain, { network: { rpc: [node.url] } });
  const payer = await chain.wallet(5000);
  const sale = await shop.buy(payer);
  const { transaction: lost } = await shop.untilRecord(sale.id, { job: "submitted" });
  await sendByHand(shop);
  node.fault = healthy;

  const [{ transaction: hash }] = await shop.untilSettled(sale);
  assert.notEqual(hash, lost);
  assert.equal((await chain.client.getTransaction({ hash })).nonce, 1);
  assert.equal(await shop.metric(NONCE_DRIFT), 1);
  await shop.process.printed(/ERROR.*nonce 0 of .*nonce_drift/);
  await assertPaidOnce(shop, payer);
});

test("a gap in the nonces is filled with an empty transaction", async (t) => {
  const node = await startFlakyNode(chain, swallowing);
  const shop = await openShop(t, chain, { network: { rpc: [node.url] } });
  const payer = await chain.wallet(5000);
  await chain.mine();
  await sendByHand(shop);
  const sale = await shop.buy(payer);
  await shop.untilRecord(sale.id, { job: "submitted" });
  await reorganise(chain, await height(chain));
  node.fault = healthy;

  await shop.untilSettled(sale);
  const filler = node.transactions().find(({ nonce }) => !nonce);
  assert.deepEqual([filler.data, filler.value], [undefined, undefined]);
  assert.equal((await receiptOf(chain, filler.hash)).to, shop.relayer.address.toLowerCase());
  assert.equal(await sentBy(chain, shop.relayer), 2);
  await assertPaidOnce(shop, payer);
});

test("after a rotation the old key's open transaction is followed to its end", async (t) => {
  const shop = await openShop(t, chain, { role: "gateway" });
  const payer = await chain.wallet(5000);
  await mineByHand(t, chain);
  const [first, worker] = [await shop.buy(payer), await shop.startWorker()];
  const { transaction } = await shop.untilRecord(first.id, { job: "submitted" });
  await untilPooled(chain, transaction);
  const relayer = await rotate(shop, worker);
  const second = await shop.buy(payer);
  await untilPooled(chain, (await shop.untilRecord(second.id, { job: "submitted" })).transaction);
  await chain.mine();

  assert.equal((await shop.untilSettled(first, second))[0].transaction, transaction);
  assert.deepEqual([await sentBy(chain, shop.relayer), await sentBy(chain, relayer)], [1, 1]);
  assert.equal((await shop.ask("/networks"))[0].relayer, relayer.address);
  assert.equal(await shop.earned(), 2n * PRICE);
});

test("the new key takes over the old key's stuck payment, which is paid only once", async (t) => {
  const node = await startFlakyNode(chain, swallowing);
  const network = { rpc: [node.url], replace_after_secs: 1 };
  const shop = await openShop(t, chain, { role: "gateway", network });
  const payer = await chain.wallet(5000);
  const [sale, worker] = [await shop.buy(payer), await shop.startWorker()];
  const { params } = await until("it is sent", () => node.callsOf(SEND)[0]);
  const relayer = await rotate(shop, worker);
  node.fault = on(SEND, async (call, forward) => {
    const sender = await recoverTransactionAddress({ serializedTransaction: call.params[0] });
    return (sender === relayer.address ? healthy : swallowing)(call, forward);
  });
  await until("the new key sends it", () => chain.mine().then(() => sentBy(chain, relayer)));
  const [{ transaction }] = await shop.untilSettled(sale);
  assert.equal((await receiptOf(chain, transaction)).from, relayer.address.toLowerCase());

  const late = await chain.rpc(SEND, ...params);
  const receipt = await until("it is mined", () => chain.rpc("eth_getTransactionReceipt", late));
  assert.equal(receipt.status, "0x0");
  await assertPaidOnce(shop, payer);
});
