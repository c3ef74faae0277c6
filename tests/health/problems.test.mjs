// Each problem reaches the operator by every way, and so does its end.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { describe, test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { onCleanup } from "../support/cleanup.mjs";
import { startRealLookingNode } from "../support/node-proxy.mjs";
import { freePorts } from "../support/ports.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { setReadOnly, startPooler } from "../support/postgres-faults.mjs";
import { openWatchedShop } from "../support/problems.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { putOff } from "../support/remedies.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

// Its connection limit fits any machine's file limit.
async function setUp(t, optionsFor = () => ({})) {
  const chain = await startChain();
  const options = { gateway: { max_connections: 500 }, ...(await optionsFor(chain)) };
  const [shop, payer] = [await openWatchedShop(t, chain, options), await chain.wallet(9000)];
  return { chain, shop, payer, sell: async () => shop.untilSettled(await shop.buy(payer)) };
}

describe("the operator is told of the start and the end of", { concurrency: true }, () => {
  test("a chain that makes no blocks", async (t) => {
    const { chain, shop, payer } = await setUp(t, async (chain) => ({
      network: { rpc: [(await startRealLookingNode(chain)).url] },
    }));
    await chain.client.setAutomine(false);
    const sale = await shop.buy(payer);
    const problem = await shop.untilProblem("unhealthy", /no (new )?block/);
    await putOff(shop.send(await shop.sign(payer)), "chain_unavailable");

    await chain.client.setIntervalMining({ interval: 1 });
    await shop.untilRecovered(problem);
    await shop.untilSettled(sale);
  });

  test("a spell with no worker", async (t) => {
    const { shop, sell } = await setUp(t, () => ({ role: "gateway" }));
    const worker = await shop.startWorker();
    await sell();
    await worker.stop("SIGKILL");
    const problem = await shop.untilProblem("no_worker", /no worker/i);
    await shop.startWorker();
    await shop.untilRecovered(problem);
    await sell();
  });

  test("a provider that is down", async (t) => {
    const port = await freePorts(1);
    const providers = { weather: {}, tides: { upstream: `http://127.0.0.1:${port}` } };
    const { shop, sell } = await setUp(t, () => ({ providers }));
    const problem = await shop.untilProblem("provider_down", new RegExp(`:${port}|connect`));
    assert.match(problem.subject, /tides/);
    await sell();

    const upstream = createServer((_, response) => response.end("high"));
    onCleanup(() => upstream.close().closeAllConnections());
    await once(upstream.listen(port, "127.0.0.1"), "listening");
    await shop.untilRecovered(problem);
  });

  test("a PostgreSQL that has become read-only", async (t) => {
    const url = await (await startPostgres()).createDatabase();
    const { shop, payer, sell } = await setUp(t, () => ({ store: { url } }));
    await sell();
    await setReadOnly(url, true);
    const problem = await shop.untilProblem("database", /read-only/);
    const payment = await shop.sign(payer);
    await putOff(shop.send(payment), "ledger_unavailable");
    assert.equal(shop.upstream.requests.length, 1);

    await setReadOnly(url, false);
    await shop.untilRecovered(problem);
    await shop.untilSettled(await shop.redeem(payment));
    assert.equal(await shop.earned(), 2n * PRICE);
  });

  test("transaction pooling", async (t) => {
    const pooler = await startPooler(await (await startPostgres()).createDatabase(), "session");
    const { shop, sell } = await setUp(t, () => ({ store: { url: pooler.url } }));
    await sell();
    assert.deepEqual(await shop.ask("/problems"), []);
    await pooler.restart("transaction");
    const problem = await shop.untilProblem("transaction_pooling", /pool/);
    await pooler.restart("session");
    await shop.untilRecovered(problem);
    await sell();
  });

  test("transaction pooling that is there from the start", async (t) => {
    const pooler = await startPooler(await (await startPostgres()).createDatabase(), "session");
    const { shop } = await setUp(t, () => ({ store: { url: pooler.url } }));
    await shop.process.stop();
    await pooler.restart("transaction");
    assert.match(await shop.complaints(), /transaction pooling/);
    await pooler.restart("session");
    assert.doesNotMatch(await shop.complaints(), /pooling/);
  });

  test("a file limit below the connection limits", async (t) => {
    const port = await freePorts(2);
    const { shop, sell } = await setUp(t, () => ({
      gateway: { listen: `127.0.0.1:${port}`, max_connections: 500 },
      admin: { listen: `127.0.0.1:${port + 1}` },
    }));
    await shop.process.stop();
    const limited = start("prlimit", ["--nofile=256", FARTHING, "serve", "--config", shop.file]);
    await until("it listens", () => fetch(`${shop.url}/health`).catch(() => {}));
    const problem = await shop.untilProblem("file_limit", /\b256\b/);
    await sell();

    await limited.stop();
    await shop.relaunch();
    await shop.untilRecovered(problem);
  });
});
