// A provider buys from a real seller with its operator's wallet, and sells the answer on.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buying } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { openStall, refused, served } from "../support/stall.mjs";

const FUNDS = 100_000;
const RESALE_PRICE = 3000;
const chain = await startChain();

async function openReseller(t, changes) {
  const [shop, wallet] = [await openShop(t, chain), await chain.wallet(FUNDS)];
  const grants = buying([shop], { payees: [shop.seller], ...changes });
  const stall = await openStall(chain, {
    wallet: { key_file: scratchFile("wallet.key", wallet.key) },
    providers: { reseller: { plugin: ROGUE, prices: { "POST /*": "0.003 USDC" }, grants } },
  });
  t.after(() => stall.gateway.process.stop("SIGKILL"));
  const buyer = await stall.payer(FUNDS);
  const send = (...steps) =>
    stall.buy(buyer, "reseller/run", { method: "POST", body: JSON.stringify(steps) });

  return {
    stall,
    send,
    forecast: { do: "fetch", url: shop.urlOf() },
    results: async (...steps) => JSON.parse(await served(send(...steps))),
    // Checks that the chain, the seller and the budget agree on how many calls were bought and sold.
    async assertTrade({ bought, sold }) {
      const args = ["agent", "--config", stall.gateway.file, "budget", "reseller"];
      const [{ kind, total, purchases }] = (await runJson(args)).budgets;
      assert.deepEqual([kind, total.spent], ["provider", `${bought / 1000} USDC`]);
      assert.deepEqual(
        purchases.map(({ state, payer, pay_to }) => [state, payer, pay_to]),
        Array(bought).fill(["spent", wallet.address, shop.seller]),
      );
      assert.equal(shop.upstream.requests.length, bought);

      await shop.untilSettled(...purchases.map(({ payment_id }) => ({ id: payment_id })));
      const cost = BigInt(bought) * PRICE;
      assert.equal(await shop.earned(), cost);
      assert.equal(await chain.balanceOf(wallet.address), BigInt(FUNDS) - cost);
      await stall.assertPaid(buyer, sold * RESALE_PRICE);
      assert.equal(await chain.balanceOf(stall.gateway.seller), BigInt(sold * RESALE_PRICE));
    },
  };
}

const outcome = ({ body, error }) => error?.code ?? body;

for (const way of ["fetch", "plain"]) {
  test(`a provider resells what it buys by ${way}, and the balances add up`, async (t) => {
    const reseller = await openReseller(t, { pay_plain_http: way === "plain" });
    const [{ status, body }] = await reseller.results({ ...reseller.forecast, do: way });
    assert.deepEqual([status, body], [200, "sunny"]);
    await reseller.assertTrade({ bought: 1, sold: 1 });
  });
}

test("what a provider buys for a request that then fails is its operator's loss", async (t) => {
  const { send, forecast, assertTrade } = await openReseller(t);
  const error = await refused(send(forecast, { do: "trap" }), 502, "provider_failed");
  assert.equal(error.money_moved, "no");
  await assertTrade({ bought: 1, sold: 0 });
});

test("per_run starts afresh with each request", async (t) => {
  const { results, forecast, assertTrade } = await openReseller(t, { per_run: "0.001 USDC" });
  for (const request of ["first", "second"]) {
    const outcomes = (await results(forecast, forecast)).map(outcome);
    assert.deepEqual(outcomes, ["sunny", "budget_exhausted"], request);
  }
  await assertTrade({ bought: 2, sold: 2 });
});

test("concurrent requests stop at the provider's budget, which a restart does not renew", async (t) => {
  const { stall, results, forecast, assertTrade } = await openReseller(t, { total: "0.003 USDC" });
  const answers = await Promise.all(Array.from({ length: 12 }, () => results(forecast)));
  assert.deepEqual(answers.flat().map(outcome).sort(), [
    ...Array(9).fill("budget_exhausted"),
    ...Array(3).fill("sunny"),
  ]);

  await stall.gateway.process.stop();
  await stall.restart();
  assert.deepEqual((await results(forecast)).map(outcome), ["budget_exhausted"]);
  // The rogue answers 200 even when it could not buy, so every request is a sale.
  await assertTrade({ bought: 3, sold: 13 });
});
