// What a seller asks of a hosted node, and what it makes of the node's pace, limits and outages.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { assertHas } from "../support/channel-cli.mjs";
import { run } from "../support/cli.mjs";
import { SEND } from "../support/flaky-node.mjs";
import {
  both,
  FUNDS,
  GATEWAY_TIMEOUT,
  HOSTED,
  kind,
  LAGS,
  NO_BACKEND,
  noLogs,
  openHostedShop,
  PRICE,
  startHostedNode,
  statesKept,
  tenBlocksOfLogs,
} from "../support/hosted-nodes.mjs";
import { sentBy } from "../support/mining.mjs";
import { BLOCK_MS, startRollup } from "../support/rollup.mjs";
import { wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startRollup();
const buyOnce = async (shop) => shop.buy(await chain.wallet(FUNDS));

describe("on a hosted node", { concurrency: true }, () => {
  for (const [secs, network] of [
    [6, {}],
    [10, { confirm_secs: 10 }],
  ]) {
    test(`a payment is settled only under ${secs} s of blocks`, async (t) => {
      const shop = await openHostedShop(t, chain, { network });
      const [{ block }] = await shop.untilSettled(await buyOnce(shop));
      const blocks = chain.height - block + 1;
      t.diagnostic(`${blocks} blocks`);
      // Timestamps are whole seconds, so the pace is known only roughly.
      assert.ok(blocks * BLOCK_MS >= (secs - 1) * 1000, `it was settled under ${blocks} blocks`);
    });
  }

  test("50 payments at once from one wallet make one simulation", async (t) => {
    const shop = await openHostedShop(t, chain, { role: "gateway" });
    const payer = await chain.wallet(FUNDS);
    const payments = await Promise.all(Array.from({ length: 50 }, () => shop.sign(payer)));
    await Promise.all(payments.map((payment) => shop.redeem(payment)));

    const digits = payer.address.slice(2).toLowerCase();
    const isAbout = ({ params }) => JSON.stringify(params).toLowerCase().includes(digits);
    assert.equal(shop.node.calls.filter(isAbout).length, 1);
  });

  test("a lone payment takes under 12 calls", async (t) => {
    const shop = await openHostedShop(t, chain);
    await shop.node.untilQuiet();
    const start = shop.node.calls.length;
    const { id } = await buyOnce(shop);
    await until("it has a receipt", async () => (await shop.record(id)).receipt);

    const [calls, tally] = [shop.node.calls.length - start, JSON.stringify(shop.node.tally(start))];
    t.diagnostic(`${calls} calls: ${tally}`);
    assert.ok(calls < 12, `it took ${calls} calls: ${tally}`);
  });

  for (const lag of LAGS) {
    test(`"${lag.error.message}" is asked again, and turns no buyer away`, async (t) => {
      const shop = await openHostedShop(t, chain);
      let count = 0;
      const isRead = ({ method }) => ["eth_call", "eth_estimateGas"].includes(method);
      shop.node.manner = (call, forward) => (isRead(call) && count++ % 3 < 2 ? lag : forward(call));
      await shop.untilSettled(await buyOnce(shop));
      assert.ok(shop.node.refused >= 4);
    });
  }

  for (const outage of [NO_BACKEND, GATEWAY_TIMEOUT]) {
    const { message } = outage.error;

    test(`"${message}" fails no payment, and blames no buyer`, async (t) => {
      const shop = await openHostedShop(t, chain, {
        role: "gateway",
        network: { max_attempts: 1 },
      });
      const sale = await buyOnce(shop);
      const trials = ["eth_call", "eth_estimateGas", SEND];
      const isTrial = ({ method, params }) =>
        trials.includes(method) && JSON.stringify(params).length > 600;
      shop.node.manner = (call, forward) => (isTrial(call) ? outage : forward(call));
      await shop.startWorker();
      await until("the worker has met the outage", () => shop.node.refused > 0);

      const payment = await shop.sign(await chain.wallet(FUNDS));
      const response = await shop.send(payment);
      assert.equal(response.status, 503);
      assertHas(await response.json(), { code: "chain_unavailable", money_moved: "no" });
      assertHas(await shop.record(sale.id), { debt: null });

      shop.node.manner = kind;
      const record = await until("it is settled or has failed", async () => {
        const record = await shop.record(sale.id);
        return ["settled", "failed"].includes(record.status) && record;
      });
      assertHas(record, { status: "settled", reason: null });
      assert.deepEqual([await shop.earned(), shop.upstream.requests.length], [PRICE, 1]);
    });

    test(`"${message}" sends a call to the next node`, async (t) => {
      const [first, second] = [await startHostedNode(chain), await startHostedNode(chain)];
      const shop = await openHostedShop(t, chain, { network: { rpc: [first.url, second.url] } });
      first.manner = () => outage;
      await shop.untilSettled(await buyOnce(shop));
      assert.equal(second.transactions().length, 1);
    });
  }

  test("a broadcast that timed out after it went out is paid for once", async (t) => {
    const manner = async (call, forward) => {
      const answer = await forward(call);
      return call.method === SEND ? GATEWAY_TIMEOUT : answer;
    };
    const shop = await openHostedShop(t, chain, { manner });
    await shop.untilSettled(await buyOnce(shop));
    assert.deepEqual([await shop.earned(), await sentBy(chain, shop.relayer)], [PRICE, 1]);
    assert.equal(await shop.metric('alerts_total{kind="nonce_drift"}'), 0);
  });

  test("reconciliation goes on through errors, and outlasts the states that are kept", async (t) => {
    const RELEASED = 60;
    const shop = await openHostedShop(t, chain);
    const sales = await Promise.all((await wallets(chain, 5, FUNDS)).map((it) => shop.buy(it)));
    const payer = await chain.wallet(FUNDS);
    for (let count = 0; count < RELEASED; count++) {
      assert.equal((await shop.send(await shop.sign(payer), "weather/broken")).status, 500);
    }
    await shop.untilSettled(...sales);
    await shop.process.stop();

    const start = shop.node.calls.length;
    shop.node.manner = both(HOSTED["a failing proxyd"](), statesKept(15));
    const { code, reports, error } = await shop.commandJson("reconcile");
    assert.equal(code, 0, JSON.stringify(error ?? reports));
    const sums = { ledger_settled: String(5n * PRICE), chain_paid: String(5n * PRICE) };
    assertHas(reports[0], { ...sums, payments: RELEASED + 5, discrepancies: [], unknown: 0 });
    const calls = shop.node.calls.length - start;
    t.diagnostic(`${calls} calls, ${shop.node.refused} of them failed`);
    assert.ok(calls < 2 * (RELEASED + 5), `it took ${calls} calls`);
  });

  test("doctor says what the node allows", async (t) => {
    const shop = await openHostedShop(t, chain, { role: "gateway" });
    await shop.process.stop();
    async function examine(manner) {
      shop.node.manner = manner;
      const { stdout } = await run(["doctor", "--config", shop.file, "--json"]);
      const check = JSON.parse(stdout).checks.find(({ name }) => name === "base-sepolia node");
      assert.ok(check, `no check is of the node: ${stdout}`);
      t.diagnostic(`${check.result}: ${check.message}`);
      return `${check.result}: ${check.message}`;
    }
    assert.match(await examine(kind), /^ok: .*\b(19|20|21)\d ms/);
    assert.match(await examine(tenBlocksOfLogs), /\b10 blocks/);
    assert.match(await examine(both(noLogs, statesKept(128))), /^warn: .*logs/);
  });
});
