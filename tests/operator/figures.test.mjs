// `GET /networks/{name}/revenue` and `GET /budgets`, on each database.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buying } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { defaults, openShop, PRICE } from "../support/shop.mjs";

const [chain, postgres] = await Promise.all([startChain(), startPostgres()]);
const seller = await openShop(null, chain);
const REVENUE = "/networks/base-sepolia/revenue";
const STORES = {
  SQLite: () => ({ url: "sqlite://farthing.db" }),
  PostgreSQL: async () => ({ url: await postgres.createDatabase() }),
};

for (const [database, newStore] of Object.entries(STORES)) {
  test(`revenue on ${database} has each charged call that has not failed`, async (t) => {
    const options = { role: "gateway", network: { max_attempts: 1 }, store: await newStore() };
    const shop = await openShop(t, chain, options);
    await defaults(chain, shop);
    const payer = await chain.wallet(10n * PRICE);
    assert.equal((await shop.send(await shop.sign(payer), "weather/broken")).ok, false);
    const sales = [await shop.buy(payer), await shop.buy(payer)];
    const records = await Promise.all(sales.map(({ id }) => shop.record(id)));
    const times = records.map(({ created_at }) => Date.parse(created_at));

    async function check(query, periodMs) {
      const periods = await shop.ask(REVENUE + query);
      const first = Date.parse(periods[0].start);
      const wanted = Array.from({ length: 30 }, (_, place) => {
        const start = first + place * periodMs;
        const payments = times.filter((at) => at >= start && at < start + periodMs).length;
        return { start, payments, amount: String(BigInt(payments) * PRICE) };
      });
      const found = periods.map((period) => ({ ...period, start: Date.parse(period.start) }));
      assert.deepEqual(found, wanted);
      assert.ok(first % periodMs === 0 && first <= times[0] && times[1] < first + 30 * periodMs);
    }
    await check("", 3_600_000);
    await check("?period_secs=60", 60_000);
    await shop.startWorker();
    await shop.untilSettled(...sales);
    await check("?period_secs=86400", 86_400_000);
    assert.equal(await shop.earned(), 2n * PRICE);
  });

  test(`a budget on ${database} counts what its agent has spent`, async (t) => {
    const wallet = await chain.wallet(10n * PRICE);
    const shop = await openShop(t, chain, {
      store: await newStore(),
      wallet: { key_file: scratchFile("wallet.key", wallet.key) },
      agents: { rogue: { plugin: ROGUE, grants: buying([seller], { per_day: "0.005 USDC" }) } },
    });
    const limits = { per_call: "0.001 USDC", per_day: "0.005 USDC", total: "0.01 USDC" };
    const unset = { per_run: null, limits: [], deposit: null, max_deposits: 4, gas_per_day: null };
    async function assertSpent(spent) {
      const [{ plugin, ...figures }, ...others] = await shop.ask("/budgets");
      assert.match(plugin, /rogue/);
      assert.deepEqual([figures, others], [{ ...limits, ...unset, spent_today: spent, spent }, []]);
    }
    await assertSpent("0 USDC");
    const input = JSON.stringify([{ do: "fetch", url: seller.urlOf(), times: 2 }]);
    await runJson(["agent", "--config", shop.file, "run", "rogue", "--input", input]);
    await assertSpent("0.002 USDC");
    await seller.untilSettled(...(await seller.ask(`/payments?payer=${wallet.address}`)).payments);
    assert.equal(await chain.balanceOf(wallet.address), 8n * PRICE);
  });
}

test("refuses a bad period, an unknown network and a caller with no token", async () => {
  for (const period of ["0", "86401", "-1", "1.5", "", "9".repeat(30), "60&span=1"])
    assert.equal((await seller.admin(`${REVENUE}?period_secs=${period}`)).status, 400, period);
  assert.equal((await seller.admin("/networks/nowhere/revenue")).status, 404);
  for (const path of [REVENUE, "/budgets"])
    assert.equal((await fetch(seller.ready.admin + path)).status, 401);
  assert.deepEqual(await seller.ask("/budgets"), []);
});
