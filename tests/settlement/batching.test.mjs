// Which payments share a transaction, in what order, and what a bad one does to the others.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { jumpTheQueue, mineByHand, receiptOf, sentBy, untilPooled } from "../support/mining.mjs";
import { nowSecs } from "../support/payments.mjs";
import { balances, emptyWallet, openShop, PRICE, wallets } from "../support/shop.mjs";

const chain = await startChain({ multicall: true });
const MULTICALL3 = chain.viemChain.contracts.multicall3.address;

const transactionsOf = (records) => [...new Set(records.map(({ transaction }) => transaction))];

async function queue(t, chain, count, network) {
  const shop = await openShop(t, chain, { role: "gateway", network });
  const payers = await wallets(chain, count, 5000);
  return { shop, payers, sales: await Promise.all(payers.map((payer) => shop.buy(payer))) };
}

test("payments share one transaction through Multicall3", async (t) => {
  const { shop, payers, sales } = await queue(t, chain, 5);
  assert.equal(await shop.earned(), 0n);
  await shop.startWorker();
  const [hash, ...others] = transactionsOf(await shop.untilSettled(...sales));

  assert.deepEqual(others, []);
  assert.equal((await receiptOf(chain, hash)).to, MULTICALL3.toLowerCase());
  assert.equal(await sentBy(chain, shop.relayer), 1);
  assert.deepEqual(await balances(chain, payers), Array(5).fill(4000n));
  assert.equal(await shop.earned(), 5n * PRICE);
});

test("no transaction carries more than batch_size payments", async (t) => {
  const { shop, sales } = await queue(t, chain, 5, { batch_size: 2 });
  await shop.startWorker();
  const records = await shop.untilSettled(...sales);
  const size = (hash) => records.filter(({ transaction }) => transaction === hash).length;
  assert.deepEqual(transactionsOf(records).map(size).sort(), [1, 2, 2]);
  assert.equal(await shop.earned(), 5n * PRICE);
});

test("without Multicall3 each payment goes straight to the token", async (t) => {
  const bare = await startChain();
  const { shop, payers, sales } = await queue(t, bare, 3);
  await shop.startWorker();
  const hashes = transactionsOf(await shop.untilSettled(...sales));

  assert.equal(hashes.length, 3);
  for (const hash of hashes) assert.equal((await receiptOf(bare, hash)).to, USDC.toLowerCase());
  assert.deepEqual(await balances(bare, payers), Array(3).fill(4000n));
  assert.equal(await shop.earned(), 3n * PRICE);
});

test("payments that the simulation refuses fail alone, and cost no gas", async (t) => {
  const { shop, payers, sales } = await queue(t, chain, 7, { max_attempts: 2 });
  await emptyWallet(chain, payers[1]);
  await chain.send("blacklist", payers[4].address);
  await shop.startWorker();

  const paid = await shop.untilSettled(...sales.filter((_, index) => index !== 1 && index !== 4));
  const broke = await shop.untilRecord(sales[1].id, { status: "failed" });
  const banned = await shop.untilRecord(sales[4].id, { status: "failed" });
  assert.match(broke.reason, /exceeds balance/);
  assert.match(banned.reason, /blacklisted/);
  assert.deepEqual([broke.attempts, broke.debt, broke.transaction], [1, "open", null]);
  assert.equal(await sentBy(chain, shop.relayer), transactionsOf(paid).length);
  assert.deepEqual(await balances(chain, payers), [4000n, 0n, 4000n, 4000n, 5000n, 4000n, 4000n]);
  assert.equal(await shop.earned(), 5n * PRICE);
});

test("a refused payment settles if its cause passes before the last try", async (t) => {
  const { shop, payers, sales } = await queue(t, chain, 1, { max_attempts: 100 });
  await emptyWallet(chain, payers[0]);
  await shop.startWorker();
  await shop.untilRecord(sales[0].id, { attempts: 1 });
  await chain.send("mint", payers[0].address, PRICE);

  const [record] = await shop.untilSettled(...sales);
  assert.deepEqual([record.debt, record.reason], [null, null]);
  assert.equal(await shop.earned(), PRICE);
});

test("a payment that fails only inside the block leaves its neighbours paid", async (t) => {
  const { shop, payers, sales } = await queue(t, chain, 4, { max_attempts: 1 });
  await mineByHand(t, chain);
  await shop.startWorker();
  const { transaction } = await shop.untilRecord(sales[2].id, { job: "submitted" });
  await untilPooled(chain, transaction);
  await jumpTheQueue(chain, payers[2], "transfer", newAccount().address, 5000n);
  await chain.mine();

  const paid = await shop.untilSettled(sales[0], sales[1], sales[3]);
  assert.deepEqual(transactionsOf(paid), [transaction]);
  await shop.untilRecord(sales[2].id, { status: "failed", debt: "open" });
  assert.ok(!(await shop.events(sales[2].id)).includes("settled"));
  assert.deepEqual(await balances(chain, payers), [4000n, 4000n, 0n, 4000n]);
  assert.equal(await shop.earned(), 3n * PRICE);
});

test("the payments closest to expiry go first", async (t) => {
  const shop = await openShop(t, chain, { role: "gateway", network: { batch_size: 2 } });
  const payer = await chain.wallet(6000);
  const lifetimes = [600, 200, 500, 100, 400, 300];
  const sales = [];
  for (const secs of lifetimes) {
    sales.push(await shop.buy(payer, { validBefore: String(nowSecs() + secs) }));
  }
  await shop.startWorker();

  const nonceOf = async ({ transaction: hash }) =>
    (await chain.client.getTransaction({ hash })).nonce;
  const nonces = await Promise.all((await shop.untilSettled(...sales)).map(nonceOf));
  assert.deepEqual(nonces, [2, 0, 2, 0, 1, 1]);
  assert.equal(await shop.earned(), 6n * PRICE);
});

test("a payment that expired in the queue fails at once, and the next is paid", async (t) => {
  const own = await startChain({ multicall: true });
  const shop = await openShop(t, own, { role: "gateway", network: { max_attempts: 100 } });
  const payer = await own.wallet(5000);
  const early = await shop.buy(payer, { validBefore: String(nowSecs() + 120) });
  const late = await shop.buy(payer);
  await own.client.increaseTime({ seconds: 200 });
  await own.mine();
  await shop.startWorker();

  const record = await shop.untilRecord(early.id, { status: "failed" });
  assert.match(record.reason, /expired/);
  assert.deepEqual([record.attempts, record.debt, record.creditor], [0, "open", shop.seller]);
  await shop.untilSettled(late);
  assert.deepEqual([await own.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});
