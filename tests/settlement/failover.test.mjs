// Nodes that fail, and the move to the next one.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import {
  down,
  hanging,
  healthy,
  httpStatus,
  on,
  refusing,
  SEND,
  startFlakyNode,
  stoppedAt,
} from "../support/flaky-node.mjs";
import { configure } from "../support/gateway.mjs";
import { height, sentBy } from "../support/mining.mjs";
import { farthing } from "../support/process.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const onAnotherChain = on("eth_chainId", () => ({ result: "0x1" }));

async function setUp(t, { atStart, ...network } = {}) {
  const [first, second] = [await startFlakyNode(chain, atStart), await startFlakyNode(chain)];
  const options = { network: { rpc: [first.url, second.url], max_attempts: 1, ...network } };
  const [shop, payer] = await Promise.all([openShop(t, chain, options), chain.wallet(5000)]);
  return { first, second, shop, payer };
}

async function assertPaidOnce(shop, payer) {
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  assert.equal(await sentBy(chain, shop.relayer), 1);
}

test("the first node does the work while it is well", async (t) => {
  const { first, second, shop, payer } = await setUp(t);
  await shop.untilSettled(await shop.buy(payer));
  assert.deepEqual([first.transactions().length, second.transactions().length], [1, 0]);
});

const FAULTS = {
  "breaks its connections": down,
  "answers 502": httpStatus(502),
  "answers 429": httpStatus(429),
  "rate-limits in JSON-RPC": refusing(-32005, "request rate exceeded"),
  "has an internal error": refusing(-32603, "internal error"),
  hangs: hanging,
};

for (const [what, fault] of Object.entries(FAULTS)) {
  test(`a payment is verified and settled past a node that ${what}`, async (t) => {
    const network = fault === hanging ? { rpc_timeout_ms: 1500 } : {};
    const { first, second, shop, payer } = await setUp(t, network);
    first.fault = fault;
    await shop.untilSettled(await shop.buy(payer));
    assert.equal(second.transactions().length, 1);
    await assertPaidOnce(shop, payer);
  });
}

// -32005 is EIP-1474's code for a request over a node's limits, and these are its words for it.
test("a broadcast that one node rate-limits goes to the next, with no alert", async (t) => {
  const { first, second, shop, payer } = await setUp(t);
  first.fault = on(SEND, refusing(-32005, "Limit exceeded"));
  const sale = await shop.buy(payer);
  const alerts = () => shop.metric('alerts_total{kind="unhealthy"}');
  await until("the relayer has reacted", async () => second.callsOf(SEND)[0] ?? (await alerts()));
  assert.equal(await alerts(), 0);
  await shop.untilSettled(sale);
  await assertPaidOnce(shop, payer);
});

test("the gateway starts and sells while its first node is down", async (t) => {
  const { shop, payer } = await setUp(t, { atStart: down });
  await shop.untilSettled(await shop.buy(payer));
  await assertPaidOnce(shop, payer);
});

test("a node that lags is passed over until it catches up", async (t) => {
  const { first, second, shop, payer } = await setUp(t);
  first.fault = stoppedAt(await height(chain));
  await chain.mine(3);
  await shop.untilSettled(await shop.buy(payer));
  assert.equal(second.transactions().length, 1);
  await assertPaidOnce(shop, payer);

  [first.fault, first.calls] = [healthy, []];
  await until("the first node is asked again", async () => {
    await shop.ask("/networks");
    return first.callsOf("eth_getBalance").length > 0;
  });
});

test("start-up refuses a node that is on another chain", async () => {
  const stray = await startFlakyNode(chain, onAnotherChain);
  const providers = {
    weather: { upstream: stray.url, prices: { "GET /forecast": "0.001 USDC" } },
  };
  const { file } = await configure(chain, { providers, network: { rpc: [chain.url, stray.url] } });
  const { code, stderr } = await farthing(["serve", "--config", file]);
  assert.equal(code, 1);
  assert.ok(stderr.includes(stray.url) && stderr.includes("84532"), stderr);
});

test("a node that comes up on another chain is not used, even as the last resort", async (t) => {
  const { first, second, shop, payer } = await setUp(t, { atStart: down });
  [first.fault, second.fault] = [onAnotherChain, down];
  const payment = await shop.sign(payer);
  const refused = await shop.send(payment);
  assert.deepEqual([refused.status, (await refused.json()).code], [503, "chain_unavailable"]);
  assert.equal(shop.upstream.requests.length, 0);

  second.fault = healthy;
  await shop.untilSettled(await shop.redeem(payment));
  assert.deepEqual([...new Set(first.calls.map(({ method }) => method))], ["eth_chainId"]);
  await assertPaidOnce(shop, payer);
});

for (const [where, count] of [
  ["the only node", 1],
  ["the first of two nodes", 2],
]) {
  test(`a broadcast whose answer ${where} loses is paid once`, async (t) => {
    const lose = (call, forward, response) => forward(call).then(() => void response.destroy());
    const node = await startFlakyNode(chain, on(SEND, lose));
    const shop = await openShop(t, chain, {
      network: { rpc: [node.url, chain.url].slice(0, count) },
    });
    const payer = await chain.wallet(5000);
    const [record] = await shop.untilSettled(await shop.buy(payer));
    assert.deepEqual(
      node.transactions().map(({ hash }) => hash),
      [record.transaction],
    );
    await assertPaidOnce(shop, payer);
  });
}

test("an outage of every node uses up none of a payment's tries", async (t) => {
  const node = await startFlakyNode(chain);
  const network = { rpc: [node.url], max_attempts: 1 };
  const shop = await openShop(t, chain, { role: "gateway", network });
  const payer = await chain.wallet(5000);
  const sale = await shop.buy(payer);
  node.fault = on("eth_estimateGas", httpStatus(503));
  await shop.startWorker();
  await shop.untilReady("degraded");
  node.fault = healthy;

  assert.equal((await shop.untilSettled(sale))[0].attempts, 0);
  await shop.untilReady("ok");
  await assertPaidOnce(shop, payer);
});
