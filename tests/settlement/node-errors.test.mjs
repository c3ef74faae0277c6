// A node's error about one payment or payer costs no more than it must.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { down, healthy, on, refusing, startFlakyNode } from "../support/flaky-node.mjs";
import { nowSecs, submission } from "../support/payments.mjs";
import { readBody } from "../support/server.mjs";
import { balances, openShop, PRICE, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";
import { openRequest } from "../support/wire.mjs";

const chain = await startChain({ multicall: true });
const isSame = (address, other) => address?.toLowerCase() === other.toLowerCase();

async function openBehindNode(t, { network, ...options } = {}) {
  const node = await startFlakyNode(chain);
  const tables = { role: "gateway", network: { rpc: [node.url], ...network }, ...options };
  return { node, shop: await openShop(t, chain, tables) };
}

const LOG_FAULTS = { refuses: refusing(-32601, "the method does not exist"), drops: down };

for (const [verb, fault] of Object.entries(LOG_FAULTS)) {
  test(`a node that ${verb} eth_getLogs for one payment does not hold up the next`, async (t) => {
    const { node, shop } = await openBehindNode(t, { network: { max_attempts: 10 } });
    const payers = await wallets(chain, 2, 5000);
    // It expires first, so it heads every round.
    const spent = await shop.buy(payers[0], { validBefore: String(nowSecs() + 400) });
    const neighbour = await shop.buy(payers[1]);
    const call = ["transferWithAuthorization", ...submission(spent.payment)];
    const { transactionHash: transaction } = await chain.sendAs(newAccount(), ...call);
    const isSearch = ({ method }) => method === "eth_getLogs" || method === "eth_getBlockReceipts";
    node.fault = (call, ...rest) => (isSearch(call) ? fault : healthy)(call, ...rest);
    await shop.startWorker();

    await shop.untilSettled(neighbour);
    await until("it is searched for", () => node.callsOf("eth_getLogs").length > 0);
    assert.equal((await shop.record(spent.id)).job, "queued");
    node.fault = healthy;
    await shop.untilRecord(spent.id, { status: "settled", transaction, debt: null });
    assert.deepEqual([await balances(chain, payers), await shop.earned()], [[4000n, 4000n], 2000n]);
  });
}

test("one internal error on an estimate neither refuses a withheld payment nor marks its payer", async (t) => {
  const providers = { weather: { delivery: "confirmed" } };
  const { node, shop } = await openBehindNode(t, { providers });
  const payer = await chain.wallet(5000);
  const answer = shop.send(await shop.sign(payer));
  const { id } = await shop.untilWithheld(payer);
  node.fault = on("eth_estimateGas", (call, forward) => {
    if (!isSame(call.params[0].to, USDC)) return forward(call);
    node.fault = healthy;
    return { error: { code: -32603, message: "internal error" } };
  });
  await shop.startWorker();

  const response = await answer;
  assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
  assert.equal(node.fault, healthy);
  await shop.untilSettled({ id });
  assert.equal((await shop.ask(`/networks/base-sepolia/payers/${payer.address}`)).failures, 0);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("a payer's concurrent requests share one failed reading of the chain", async (t) => {
  const network = { rpc_timeout_ms: 120_000 };
  const { node, shop } = await openBehindNode(t, { role: undefined, network });
  const [payer, other] = await wallets(chain, 2, 10_000);
  const isReading = ({ method, params }) =>
    method === "eth_call" && params[0].data.includes(payer.address.slice(2).toLowerCase());
  const held = [];
  node.fault = (call, forward, response) =>
    isReading(call) ? void held.push(response) : forward(call);

  const payments = await Promise.all(Array.from({ length: 6 }, () => shop.sign(payer)));
  const calls = payments.map((payment) => openRequest(shop.urlOf(), payment, "GET"));
  await Promise.all(calls.map(({ request }) => once(request.end(), "finish")));
  await until("the payer is being read", () => held.length > 0);
  // A whole sale that began after them shows that all six have got as far as they can.
  await shop.untilSettled(await shop.buy(other));
  node.fault = (call, ...rest) => (isReading(call) ? down : healthy)(call, ...rest);
  for (const response of held) response.destroy();

  for (const response of await Promise.all(calls.map((call) => call.response))) {
    const { code, money_moved } = JSON.parse(await readBody(response));
    assert.deepEqual([response.statusCode, code, money_moved], [503, "chain_unavailable", "no"]);
  }
  // The one reading, and its retries.
  assert.equal(new Set(node.calls.filter(isReading).map(({ params }) => params[0].data)).size, 1);

  node.fault = healthy;
  await shop.untilSettled(await shop.redeem(payments[0]));
  assert.deepEqual(await balances(chain, [payer, other]), [9000n, 9000n]);
});
