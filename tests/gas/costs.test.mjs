// What each payment's gas cost, and the margin that keeps a seller from selling at a loss.

import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, test } from "node:test";
import { parseGwei } from "viem";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, readText, replaceIn, run, runJson } from "../support/cli.mjs";
import {
  assertPutOff,
  offered,
  spentThrough,
  untilOffered,
  untilProblem,
} from "../support/gas.mjs";
import { serve } from "../support/gateway.mjs";
import { FUNDS, openHostedShop, PRICES, startHostedNode } from "../support/hosted-nodes.mjs";
import { offerOf, signPayment } from "../support/payments.mjs";
import { ROOT } from "../support/process.mjs";
import { startRailChain } from "../support/rails.mjs";
import { inUsdc, startRollup } from "../support/rollup.mjs";
import { startServer } from "../support/server.mjs";
import { wallets } from "../support/shop.mjs";

const chain = await startRollup(startRailChain);
const TINY = { "GET /forecast": "0.001 USDC" };
const MARGIN = { gas: { min_margin: 0.1 } };
const [ownFeed, noFeed] = [newAccount().address, newAccount().address];
await chain.placeFeed(ownFeed, 4000n);

const sum = (records, name) => records.reduce((total, it) => total + BigInt(it[name]), 0n);
function assertNear(found, wanted, slack) {
  const difference = BigInt(found) - wanted;
  assert.ok(-slack <= difference && difference <= slack, `${found} is not about ${wanted}`);
}

async function marginCheck({ file }, provider) {
  const { stdout } = await run(["doctor", "--config", file, "--json"]);
  const check = JSON.parse(stdout).checks.find(
    ({ name }) => name === `provider ${provider} margin`,
  );
  assert.ok(check, `no check is of the margin of ${provider}: ${stdout}`);
  return check;
}

const VALUATIONS = {
  "the preset's feed": [undefined, 3000n],
  "a configured rate": [{ coin_price: "2000 USDC" }, 2000n],
  "a configured feed before a rate": [{ price_feed: ownFeed, coin_price: "2000 USDC" }, 4000n],
  "a rate when the feed is silent": [{ price_feed: noFeed, coin_price: "2000 USDC" }, 2000n],
  "nothing when there is no price": [{ price_feed: noFeed }, null],
};

describe("at 0.01 gwei", { concurrency: true }, () => {
  for (const [name, [gas, perEther]] of Object.entries(VALUATIONS)) {
    test(`payments share their transaction's gas and data fee, valued by ${name}`, async (t) => {
      const shop = await openHostedShop(t, chain, { role: "gateway", network: { gas } });
      const sales = await Promise.all((await wallets(chain, 3, FUNDS)).map((it) => shop.buy(it)));
      await shop.startWorker();
      const records = await shop.untilSettled(...sales);
      const spent = await spentThrough(chain, shop.node);

      for (const { gas_wei } of records) assertNear(gas_wei, spent / 3n, 3n);
      const [network] = await shop.ask("/networks");
      assertNear(network.gas_today_wei, spent, 3n);
      const shown = JSON.stringify(await shop.commandJson("show", sales[0].id));
      assert.ok(shown.includes(`"gas_wei":"${records[0].gas_wei}"`), shown);
      assert.equal((await shop.status(sales[0].id)).gas_wei, undefined);
      if (perEther === null) return assert.equal(records[0].gas_cost, null);
      assertNear(sum(records, "gas_cost"), inUsdc(spent, perEther), 3n);
      assertNear(network.gas_today, inUsdc(spent, perEther), 3n);
    });
  }

  test("a rail that leaves less than min_margin is neither offered nor taken", async (t) => {
    const providers = {
      dear: { prices: PRICES },
      tiny: { prices: TINY },
      both: { prices: TINY, rails: ["exact", "batch-settlement"] },
    };
    const shop = await openHostedShop(t, chain, { providers, network: MARGIN });
    await untilOffered(shop.urlOf("both/forecast"), ["batch-settlement"]);
    const unpaid = await fetch(shop.urlOf("tiny/forecast"));
    assert.deepEqual([unpaid.status, unpaid.headers.has("retry-after")], [503, true]);

    const [payer, offer] = [await chain.wallet(FUNDS), await offerOf(shop.urlOf())];
    const payment = await signPayment(payer, { ...offer, amount: "1000" });
    await assertPutOff(shop, payment, "tiny/forecast");
    assert.notEqual((await shop.send(payment, "both/forecast")).status, 200);
    assert.equal(shop.upstream.requests.length, 0);
    await shop.buy(payer);
  });

  test("with no margin set, doctor and an alert name the route that loses money", async (t) => {
    const providers = { tiny: { prices: TINY }, dear: { prices: PRICES } };
    const shop = await openHostedShop(t, chain, { providers });
    const [tiny, dear] = [await marginCheck(shop, "tiny"), await marginCheck(shop, "dear")];
    t.diagnostic(tiny.message);
    assert.deepEqual([tiny.result, dear.result], ["warn", "ok"]);
    assert.match(tiny.message, /GET \/forecast/);

    await shop.untilSettled(await shop.buy(await chain.wallet(FUNDS)));
    const { subject, message } = await untilProblem(shop, "losing_money");
    assert.match(`${subject} ${message}`, /tiny/);
    assert.equal(await shop.metric('alerts_total{kind="losing_money"}'), 1);
  });

  test("the margin counts the rollup's fee for data", async (t) => {
    const costly = await startRollup(undefined, { weiPerByte: parseGwei("10") });
    const providers = { dear: { prices: { "GET /forecast": "1 USDC" } }, thin: { prices: PRICES } };
    const shop = await openHostedShop(t, costly, { providers, network: MARGIN });
    await untilOffered(shop.urlOf("thin/forecast"), 503);
    assert.deepEqual(await offered(shop.urlOf()), ["exact"]);
  });

  test("a route closes while gas is dear, and opens again by itself", async (t) => {
    const moody = await startRollup();
    const providers = { dear: { prices: { "GET /forecast": "1 USDC" } }, thin: { prices: PRICES } };
    const shop = await openHostedShop(t, moody, { providers, network: MARGIN });
    const [payer, usual] = [await moody.wallet(FUNDS), moody.baseFee];
    // A sale makes the worker look at the fees, which it seldom does while it is idle.
    async function sellAt(baseFee) {
      moody.baseFee = baseFee;
      await moody.untilBlocks(2);
      await shop.buy(payer);
    }
    await sellAt(parseGwei("1"));
    await untilOffered(shop.urlOf("thin/forecast"), 503);
    await sellAt(usual);
    await untilOffered(shop.urlOf("thin/forecast"), ["exact"]);
  });

  async function init(node, price) {
    const upstream = await startServer((_, response) => response.end("sunny"));
    const sold = ["--upstream", upstream.url, "--route", "GET /forecast", "--price", price];
    const paid = ["--pay-to", newAccount().address, "--network", "base-sepolia", "--rpc", node.url];
    return runJson(["init", join(scratchFolder(), "shop"), ...sold, ...paid]);
  }

  test("init writes a margin and a budget, and batch-settlement for a tiny price", async () => {
    const node = await startHostedNode(chain);
    for (const [price, isTiny] of Object.entries({ "0.049 USDC": true, "0.05 USDC": false })) {
      const text = readText((await init(node, price)).config);
      assert.match(text, /^min_margin = 0\.1\b/m);
      assert.match(text, /^daily_budget = "\S+ (USDC|ETH)"/m);
      assert.equal(/^rails = \["exact", "batch-settlement"\]/m.test(text), isTiny, text);
    }
  });

  test("the README's example makes a profit on its first sale", async (t) => {
    const [, price] = readText(ROOT, "README.md").match(/farthing init .*--price "(.+?)"/);
    const node = await startHostedNode(chain);
    const { config, relayer, pay_to } = await init(node, price);
    replaceIn(config, "127.0.0.1:8402", "127.0.0.1:0");
    await chain.giveGas(relayer);
    assert.equal((await runJson(["doctor", "--config", config])).ok, true);
    const gateway = await serve({ file: config });

    const url = `${gateway.url}/provider/api/forecast`;
    const { body, payment } = await runJson(fetchAs(await chain.wallet(FUNDS), url));
    assert.equal(body, "sunny");
    await gateway.untilStatus(payment.payment_id, "settled");
    const [earned, cost] = [await chain.balanceOf(pay_to), inUsdc(await spentThrough(chain, node))];
    t.diagnostic(`it earned ${earned} units, and its gas cost ${cost}`);
    assert.ok(cost < earned, `it earned ${earned} units, and its gas cost ${cost}`);
  });
});
