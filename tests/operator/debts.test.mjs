// `farthing payments retry`, `repay` and `write-off`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { mineByHand } from "../support/mining.mjs";
import { defaults, emptyWallet, openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });

async function setUp(t, reserve) {
  const shop = await openShop(t, chain, { role: "gateway", reserve, network: { max_attempts: 1 } });
  return { shop, ...(await defaults(chain, shop))[0] };
}

async function assertNotAllowed(shop, words, reason) {
  const { code, error } = await shop.commandJson(...words);
  assert.notEqual(code, 0);
  assert.match(error.message, reason);
}

test("a retry collects from a payer who has funds again, and clears the debt", async (t) => {
  const { shop, payer, id } = await setUp(t, await chain.wallet(5000));
  await chain.send("mint", payer.address, 5000n);
  const { code, status, debt } = await shop.commandJson("retry", id);
  assert.deepEqual([code, status, debt], [0, "settling", "open"]);
  await assertNotAllowed(shop, ["repay", id], /being retried/);
  await assertNotAllowed(shop, ["write-off", id], /being retried/);

  await shop.startWorker();
  await shop.untilRecord(id, { status: "settled", debt: null });
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  await assertNotAllowed(shop, ["retry", id], /only a failed payment/);
  await assertNotAllowed(shop, ["repay", id], /nothing is owed/);
  await assertNotAllowed(shop, ["write-off", id], /nothing is owed/);
});

test("a command that does not apply has the operator API's error code", async (t) => {
  const shop = await openShop(t, chain, { role: "gateway", reserve: await chain.wallet(5000) });
  const { id } = await shop.buy(await chain.wallet(5000));
  const codes = [];
  for (const verb of ["retry", "repay", "write-off"]) {
    codes.push((await shop.commandJson(verb, id)).error.code);
  }
  assert.deepEqual(codes, Array(3).fill("not_allowed"));
});

test("a retry that fails again is still one debt", async (t) => {
  const { shop, payer, id } = await setUp(t);
  assert.match((await shop.command("retry", id)).stdout, /^status +settling$/m);
  await shop.startWorker();
  await shop.untilRecord(id, { status: "failed", debt: "open" });
  const record = await shop.ask(`/networks/base-sepolia/payers/${payer.address}`);
  assert.deepEqual(record, { settled: 0, failures: 1, exposure: "1000" });
});

test("a payout that is in a block does not count against the reserve twice", async (t) => {
  const reserve = await chain.wallet(2n * PRICE);
  const shop = await openShop(t, chain, { role: "gateway", reserve, network: { max_attempts: 1 } });
  const [first, second] = await defaults(chain, shop, 2);
  await mineByHand(t, chain);
  assert.equal((await shop.commandJson("repay", first.id)).code, 0);
  const worker = await shop.startWorker();
  const isSent = async () => Number((await chain.rpc("txpool_status")).pending) > 0;
  await until("the payout is sent", isSent);
  await worker.stop("SIGKILL");
  await chain.mine();
  assert.equal(await chain.balanceOf(reserve.address), PRICE);
  assert.equal((await shop.commandJson("repay", second.id)).code, 0);
});

test("the reserve pays a debt once, however many commands race", async (t) => {
  const reserve = await chain.wallet(5000);
  const { shop, id } = await setUp(t, reserve);
  await shop.startWorker();
  const results = await Promise.all(Array.from({ length: 6 }, () => shop.commandJson("repay", id)));
  const refusals = results.filter(({ code }) => code !== 0);
  assert.equal(refusals.length, 5);
  for (const { error } of refusals) assert.match(error.message, /is (paying|paid)/);

  await shop.untilRecord(id, { status: "failed", debt: "paid" });
  await assertNotAllowed(shop, ["repay", id], /is paid/);
  assert.deepEqual([await chain.balanceOf(reserve.address), await shop.earned()], [4000n, PRICE]);
  const { payments } = await shop.commandJson("list", "--provider", "(reserve)");
  assert.deepEqual(
    payments.map(({ status, payer, pay_to, operation }) => [status, payer, pay_to, operation]),
    [["settled", reserve.address, shop.seller, id]],
  );
  const [{ exposure, open_debts }] = await shop.ask("/networks");
  assert.deepEqual([exposure, open_debts], ["0", 0]);
});

test("a payment that the reserve covers is not retried", async (t) => {
  const { shop, payer, id } = await setUp(t, await chain.wallet(5000));
  await chain.send("mint", payer.address, 5000n);
  assert.match((await shop.command("repay", id)).stdout, /^debt +paying$/m);
  await assertNotAllowed(shop, ["retry", id], /paid twice/);
  await shop.startWorker();
  await shop.untilRecord(id, { debt: "paid" });
  await assertNotAllowed(shop, ["retry", id], /paid twice/);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [5000n, PRICE]);
});

test("of a retry and a repayment that race, one pays the seller", async (t) => {
  const reserve = await chain.wallet(5000);
  const { shop, payer, id } = await setUp(t, reserve);
  await chain.send("mint", payer.address, 5000n);
  await shop.startWorker();
  const [retry, repay] = await Promise.all(["retry", "repay"].map((it) => shop.command(it, id)));
  assert.notEqual(retry.code === 0, repay.code === 0);

  await shop.untilRecord(id, retry.code === 0 ? { status: "settled" } : { debt: "paid" });
  const left = (await chain.balanceOf(payer.address)) + (await chain.balanceOf(reserve.address));
  assert.deepEqual([left, await shop.earned()], [9000n, PRICE]);
});

test("a repayment that fails opens the debt again, and can be repeated", async (t) => {
  const reserve = await chain.wallet(5000);
  const { shop, id } = await setUp(t, reserve);
  assert.equal((await shop.commandJson("repay", id)).debt, "paying");
  await emptyWallet(chain, reserve);
  await shop.startWorker();
  await shop.untilRecord(id, { debt: "open" });

  await chain.send("mint", reserve.address, 5000n);
  assert.equal((await shop.commandJson("repay", id)).debt, "paying");
  await shop.untilRecord(id, { debt: "paid" });
  assert.deepEqual([await chain.balanceOf(reserve.address), await shop.earned()], [4000n, PRICE]);
});

test("repay says what is missing when there is no reserve, or too little in it", async (t) => {
  const reserve = newAccount();
  const { shop, id } = await setUp(t, reserve);
  const poor = await shop.command("repay", id);
  assert.equal(poor.code, 1);
  assert.match(poor.stderr, new RegExp(`${reserve.address} holds 0 USDC.* 0.001 USDC`));

  shop.config.reserve = undefined;
  shop.save();
  const absent = await shop.command("repay", id);
  assert.equal(absent.code, 1);
  assert.match(absent.stderr, /\[reserve\]/);
  assert.equal((await shop.record(id)).debt, "open");
});

test("a write-off closes a debt unpaid, and a retry may still collect it", async (t) => {
  const { shop, payer, id } = await setUp(t, await chain.wallet(5000));
  const { code, status, debt, history } = await shop.commandJson("write-off", id);
  assert.deepEqual([code, status, debt], [0, "failed", "written_off"]);
  assert.equal(history.at(-1).event, "written_off");
  assert.deepEqual((await shop.commandJson("list", "--debt", "open")).payments, []);
  await assertNotAllowed(shop, ["repay", id], /written_off/);
  assert.equal(await shop.earned(), 0n);

  await chain.send("mint", payer.address, PRICE);
  await shop.command("retry", id);
  await shop.startWorker();
  await shop.untilRecord(id, { status: "settled", debt: null });
  assert.equal(await shop.earned(), PRICE);
});
