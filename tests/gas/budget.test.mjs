// The daily gas budget stops new spending, and never what is already owed.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { batchEvents, batchOffer, channelWith, SMALL } from "../support/batch.mjs";
import { assertPutOff, spentThrough, untilProblem } from "../support/gas.mjs";
import { FUNDS, openHostedShop, PRICE } from "../support/hosted-nodes.mjs";
import { sendPayment } from "../support/payments.mjs";
import { startRailChain } from "../support/rails.mjs";
import { inUsdc, startRollup } from "../support/rollup.mjs";
import { wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startRollup(startRailChain);
const PROMPT = { confirmations: 1, batch_wait_ms: 0 };

describe("a daily budget", { concurrency: true }, () => {
  // Each is the gas of three lone payments and a part of a fourth.
  for (const daily_budget of ["0.009 USDC", "0.000003 ETH"]) {
    test(`of ${daily_budget} stops new payments once spent, even after a restart`, async (t) => {
      const shop = await openHostedShop(t, chain, {
        network: { ...PROMPT, gas: { daily_budget } },
      });
      const payer = await chain.wallet(FUNDS);
      while (inUsdc(await spentThrough(chain, shop.node)) < 9000n) {
        await shop.untilSettled(await shop.buy(payer));
      }
      await untilProblem(shop, "gas_budget");
      // A gateway reads the day's spending from the ledger, a moment after it is written.
      await chain.untilBlocks(10);
      await assertPutOff(shop, await shop.sign(payer));

      await shop.process.stop();
      await shop.relaunch();
      await assertPutOff(shop, await shop.sign(payer));
      assert.equal(await shop.metric('alerts_total{kind="gas_budget"}'), 1);
    });
  }

  test("does not stop payments that were already served", async (t) => {
    const network = { ...PROMPT, batch_size: 1, gas: { daily_budget: "0.001 USDC" } };
    const shop = await openHostedShop(t, chain, { role: "gateway", network });
    const sales = await Promise.all((await wallets(chain, 8, FUNDS)).map((it) => shop.buy(it)));
    await shop.startWorker();
    await shop.untilSettled(...sales);
    assert.equal(await shop.earned(), 8n * PRICE);
  });

  test("gives half of itself to fresh wallets' deposits, refunds and dust", async (t) => {
    const [BUDGET, DEAR] = [40_000n, 500_000n];
    const prices = { "GET /forecast": "0.001 USDC", "GET /almanac": "0.5 USDC" };
    const shop = await openHostedShop(t, chain, {
      providers: { weather: { prices, rails: ["exact", "batch-settlement"] } },
      network: {
        ...PROMPT,
        channels: { ...SMALL, watch_secs: 1 },
        gas: { daily_budget: "0.04 USDC" },
      },
    });
    const spent = async () => inUsdc(await spentThrough(chain, shop.node));
    const worthy = await channelWith(chain, shop, { payer: await chain.wallet(FUNDS) });
    const almanac = shop.urlOf("weather/almanac");
    const [accepted, payload] = [await batchOffer(almanac), await worthy.deposit(FUNDS, DEAR)];
    assert.equal((await sendPayment(almanac, { x402Version: 2, accepted, payload })).status, 200);

    const fresh = [];
    while ((await spent()) < BUDGET / 2n) fresh.push(await channelWith(chain, shop, { calls: 1 }));
    await chain.untilBlocks(10);
    const [dust, refunded, late] = [fresh[0], fresh[1], await channelWith(chain, shop)];
    const before = await spent();
    t.diagnostic(`${fresh.length + 1} deposits cost ${before} units`);
    assert.equal((await late.send(late.deposit(10_000, 1000))).status, 503);
    assert.equal((await refunded.send(refunded.refund(1000))).status, 503);
    await refunded.buy(refunded.voucher(2000));

    await dust.transact("initiateWithdraw", 10_000n);
    await chain.untilBlocks(15);
    assert.equal(await spent(), before);
    await worthy.transact("initiateWithdraw", FUNDS);
    const claims = ({ id }) => batchEvents(chain, "Claimed", { id });
    await until("the claim that is worth its gas is sent", async () => (await claims(worthy))[0]);
    assert.deepEqual(await claims(dust), []);
    await shop.untilSettled(await shop.buy(await chain.wallet(FUNDS)));
  });
});
