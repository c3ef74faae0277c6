// Retrying, repaying and writing off many debts at once.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { emptyWallet, openShop, PRICE, wallets } from "../support/shop.mjs";

// Each of two payers owes for two calls of each of two providers, and one more call is paid.
async function setUp(t, reserved = 20_000) {
  const chain = await startChain({ multicall: true });
  const [reserve, payers] = [await chain.wallet(reserved), await wallets(chain, 2, 4000)];
  const [providers, network] = [{ weather: {}, tides: {} }, { max_attempts: 1 }];
  const shop = await openShop(t, chain, { role: "gateway", reserve, providers, network });
  const [sales, paid] = [[], await shop.buy(await chain.wallet(1000))];
  for (const payer of payers) {
    for (const provider of ["weather", "weather", "tides", "tides"]) {
      sales.push(await shop.redeem(await shop.sign(payer), `${provider}/forecast`));
    }
    await emptyWallet(chain, payer);
  }
  await shop.startWorker();
  const untilAll = (some, wanted) =>
    Promise.all(some.map(({ id }) => shop.untilRecord(id, wanted)));
  await untilAll(sales, { status: "failed", debt: "open" });
  await shop.untilSettled(paid);
  const debts = () => Promise.all(sales.map(async ({ id }) => (await shop.record(id)).debt));
  return { chain, shop, reserve, payers, sales, untilAll, debts };
}

const FACES = {
  "the command line": async (shop, verb, filters = {}) => {
    const flags = Object.entries(filters).flatMap(([name, value]) => [`--${name}`, value]);
    const { code, ...result } = await shop.commandJson(verb, "--all", ...flags);
    assert.equal(code, 0, JSON.stringify(result));
    return result;
  },
  "the operator API": (shop, verb, filters) =>
    shop.ask(`/payments/${verb}?${new URLSearchParams(filters)}`, "POST"),
};
const changed = (count) => ({ changed: count, skipped: 0 });

describe("in bulk", { concurrency: true }, () => {
  for (const [face, mend] of Object.entries(FACES)) {
    test(`${face} retries and writes off just the debts that its filters name`, async (t) => {
      const { chain, shop, payers, sales, untilAll, debts } = await setUp(t);
      assert.deepEqual(await mend(shop, "write-off", { until: "2020-01-01" }), changed(0));
      assert.deepEqual(await mend(shop, "retry", { since: "2100-01-01" }), changed(0));

      await chain.send("mint", payers[0].address, 4000n);
      assert.deepEqual(await mend(shop, "retry", { payer: payers[0].address }), changed(4));
      await untilAll(sales.slice(0, 4), { status: "settled", debt: null });
      assert.equal(await shop.earned(), 5n * PRICE);

      assert.deepEqual(await mend(shop, "write-off", { provider: "tides" }), changed(2));
      assert.deepEqual((await debts()).slice(4), ["open", "open", "written_off", "written_off"]);
      assert.deepEqual(await mend(shop, "write-off"), changed(2));
      assert.deepEqual(await mend(shop, "write-off"), changed(0));
      const [{ exposure, open_debts }] = await shop.ask("/networks");
      assert.deepEqual([exposure, open_debts], ["0", 0]);
    });
  }

  const command = FACES["the command line"];

  test("the reserve repays each debt once, however many commands race", async (t) => {
    const { chain, shop, reserve, sales, untilAll } = await setUp(t);
    const results = await Promise.all([1, 2, 3].map(() => command(shop, "repay")));
    const total = results.reduce((sum, { changed }) => sum + changed, 0);
    assert.equal(total, 8);
    await untilAll(sales, { debt: "paid" });
    const held = [await chain.balanceOf(reserve.address), await shop.earned()];
    assert.deepEqual(held, [12_000n, 9n * PRICE]);
  });

  test("a reserve repays as many debts as it can, and says where it stopped", async (t) => {
    const { chain, shop, reserve, debts } = await setUp(t, 3500);
    const { code, error } = await shop.commandJson("repay", "--all");
    assert.equal(code, 1);
    assert.match(error.message, new RegExp(`after repaying 3.*${reserve.address}`));
    await chain.untilBalance(reserve.address, 500);
    assert.equal((await debts()).filter((debt) => debt === "open").length, 5);
  });

  test("nothing changes without an id or --all", async (t) => {
    const { shop, debts } = await setUp(t);
    for (const verb of ["retry", "repay", "write-off"]) {
      assert.notEqual((await shop.command(verb)).code, 0);
      assert.notEqual((await shop.command(verb, "--provider", "tides")).code, 0);
    }
    assert.equal((await shop.admin("/payments/write-off?payor=0x00", "POST")).status, 400);
    assert.deepEqual(await debts(), Array(8).fill("open"));
  });
});
