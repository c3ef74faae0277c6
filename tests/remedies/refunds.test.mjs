// A worker with a reserve refunds a buyer who paid for nothing, with no operator involved.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startChain } from "../support/chain.mjs";
import { down, healthy, startFlakyNode } from "../support/flaky-node.mjs";
import { startPostgres } from "../support/postgres.mjs";
import {
  assertReconciled,
  credit,
  isCredited,
  STRANDING,
  strand,
  untilShown,
} from "../support/remedies.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { balances, openShop, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const ROUTE = "careful/forecast";
// Longer than a credit waits for its refund.
const PATIENCE_MS = 15_000;

async function setUp(t, { count = 1, reserved = 9000, workers = 0, ...options } = {}) {
  const chain = await startChain({ multicall: true });
  const [reserve, payers] = [await chain.wallet(reserved), await wallets(chain, count, 5000)];
  const shop = await openShop(t, chain, { ...STRANDING, reserve, ...options });
  await Promise.all(Array.from({ length: workers }, shop.startWorker));
  const payments = await Promise.all(payers.map(async (it) => withIdentifier(await shop.sign(it))));
  const calls = payments.map((payment) => [payment, ROUTE]);
  return { chain, shop, reserve, payers, payments, ids: await strand(chain, shop, calls) };
}

const untilRefunded = (shop, id) =>
  until(`${id} is refunded`, async () => {
    const { remedy } = await shop.status(id);
    return remedy?.kind === "refund" && remedy.status === "paid" && remedy;
  });

describe("a refund", { concurrency: true }, () => {
  test("is a payment of its own, and takes the place of the answer and the credit", async (t) => {
    const { chain, shop, reserve, payers, payments, ids } = await setUp(t);
    const { amount, payment } = await untilRefunded(shop, ids[0]);
    assert.equal(amount, "1000");
    const { status, payer, pay_to } = await shop.record(payment);
    assert.deepEqual([status, payer, pay_to], ["settled", reserve.address, payers[0].address]);
    assert.deepEqual(await balances(chain, [reserve, ...payers]), [8000n, 5000n]);

    assert.equal((await shop.send(payments[0], ROUTE)).status, 409);
    assert.equal(await isCredited(shop, payers[0]), false);
    await assertReconciled(shop);
  });

  test("stops at the day's cap though three workers race, and the rest are credits", async (t) => {
    const store = { url: await (await startPostgres()).createDatabase(), connections: 4 };
    const options = { count: 5, workers: 2, store, network: { refund_cap: "0.0025 USDC" } };
    const { chain, shop, reserve, payers, ids } = await setUp(t, options);
    await chain.untilBalance(reserve.address, 7000);
    await sleep(PATIENCE_MS);

    const remedies = await Promise.all(ids.map(async (id) => (await shop.status(id)).remedy));
    const states = remedies.map(({ kind, status }) => `${kind} ${status}`).sort();
    assert.deepEqual(states, [...Array(3).fill("credit open"), ...Array(2).fill("refund paid")]);
    const left = remedies.map(({ kind }) => (kind === "refund" ? 5000n : 4000n));
    assert.deepEqual(await balances(chain, [reserve, ...payers]), [7000n, ...left]);
    for (const [at, { kind }] of remedies.entries()) {
      assert.equal(await isCredited(shop, payers[at]), kind === "credit");
    }
  });

  test("that an empty reserve cannot make leaves the credit", async (t) => {
    const { shop, payers, ids } = await setUp(t, { reserved: 1 });
    await untilShown(shop, ids[0], { remedy: credit(1000) });
    await sleep(PATIENCE_MS);
    assert.deepEqual((await shop.status(ids[0])).remedy, credit(1000));
    assert.equal(await isCredited(shop, payers[0]), true);
  });

  test("that an outage cut short is soon tried again", async (t) => {
    const chain = await startChain({ multicall: true });
    const [reserve, payer] = await wallets(chain, 2, 5000);
    const node = await startFlakyNode(chain);
    const shop = await openShop(t, chain, { ...STRANDING, reserve, network: { rpc: [node.url] } });
    const isOfReserve = (call) =>
      JSON.stringify(call).includes(reserve.address.slice(2).toLowerCase());
    node.fault = (call, ...rest) => (isOfReserve(call) ? down : healthy)(call, ...rest);
    const [id] = await strand(chain, shop, [[await shop.sign(payer), ROUTE]]);
    await until("the refund fails", () => shop.process.stderr.includes("a refund failed"));
    node.fault = healthy;
    assert.equal((await untilRefunded(shop, id)).amount, "1000");
  });

  test("is only of what is left of a credit", async (t) => {
    const prices = { "GET /forecast": "0.001 USDC", "GET /cheap": "0.0004 USDC" };
    const providers = { ...STRANDING.providers, weather: { prices } };
    const { chain, shop, reserve, payers, ids } = await setUp(t, { reserved: 1, providers });
    await untilShown(shop, ids[0], { remedy: credit(1000) });
    assert.equal(await isCredited(shop, payers[0], "weather/cheap"), true);
    await chain.send("mint", reserve.address, 8999n);
    assert.equal((await untilRefunded(shop, ids[0])).amount, "600");
    assert.deepEqual(await balances(chain, [reserve, ...payers]), [8400n, 4600n]);
  });
});
