// The example agents, as they are shipped, against real gateways.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { verifyMessage } from "viem";
import { buying, hire } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { ROOT } from "../support/process.mjs";
import { balances, openShop, PRICE } from "../support/shop.mjs";
import { openStall } from "../support/stall.mjs";

const RESEARCH = join(ROOT, "pkg/examples/research.wasm");
const NOTARY = join(ROOT, "pkg/examples/notary.wasm");
const chain = await startChain();
const shop = await openShop(null, chain);
const sellAt = (price) =>
  openStall(chain, { providers: { shop: { prices: { "POST /*": price } } } });
const [dear, cheap] = [await sellAt("0.002 USDC"), await sellAt("0.001 USDC")];
const [DEAR, CHEAP] = [dear.url("shop/echo"), cheap.url("shop/echo")];

async function outputOf(agent, input) {
  const { code, output, error } = await agent.run(input);
  assert.equal(code, 0, JSON.stringify(error));
  return JSON.parse(output);
}

for (const [behaviour, sellers, total, bought, stoppedBy] of [
  ["buys every answer from the cheaper seller", [CHEAP, DEAR], "0.01 USDC", 4, null],
  ["stops at its budget with what it has", [DEAR, CHEAP], "0.0025 USDC", 2, "budget_exhausted"],
]) {
  test(`research ${behaviour}`, async () => {
    const wallet = await cheap.payer(100_000);
    const grants = buying([dear.gateway, cheap.gateway], { per_call: "0.002 USDC", total });
    const agent = hire({ chain, wallet, plugin: RESEARCH, grants });
    const questions = ["who?", "what?", "when?", "where?"];

    const report = await outputOf(agent, { sellers, questions });
    const prices = { [DEAR]: "0.002 USDC", [CHEAP]: "0.001 USDC" };
    assert.deepEqual(
      report.quotes,
      sellers.map((seller) => ({ seller, price: prices[seller] })),
    );
    assert.deepEqual([report.seller, report.stopped_by], [CHEAP, stoppedBy]);
    assert.deepEqual(
      report.answers.map(({ answer }) => answer),
      questions.slice(0, bought),
    );
    for (const { payment_id } of report.answers) {
      await cheap.gateway.untilStatus(payment_id, "settled");
    }
    await cheap.assertPaid(wallet, bought * 1000);
    assert.deepEqual(dear.upstream.runsFor(wallet), []);
    assert.equal((await agent.budget()).total.spent, `${bought / 1000} USDC`);
  });
}

test("research passes over a cheaper seller that it is not granted", async () => {
  const wallet = await dear.payer(100_000);
  const grants = buying([dear.gateway], { per_call: "0.002 USDC" });
  const agent = hire({ chain, wallet, plugin: RESEARCH, grants });
  const { output, denials } = await agent.run({ sellers: [CHEAP, DEAR], questions: ["why?"] });
  assert.equal(JSON.parse(output).seller, DEAR);
  assert.deepEqual(
    denials.map(({ code }) => code),
    ["not_granted"],
  );
  await dear.assertPaid(wallet, 2000);
});

test("notary signs with a key of its own, which outlasts runs", async () => {
  const [agent, other] = [hire({ plugin: NOTARY }), hire({ plugin: NOTARY })];
  const { address } = await outputOf(agent, { message: "" });
  for (const message of ["I was here", "naïve ✓"]) {
    const { signature } = await outputOf(agent, { message });
    assert.ok(await verifyMessage({ address, message, signature }), message);
  }
  assert.notEqual(address, agent.wallet.address);
  assert.notEqual(address, (await outputOf(other, { message: "" })).address);
});

// A notary that may reach the shop and has no budget. It and its operator hold 5000 units each.
async function fundedNotary() {
  const { origins, private_addresses } = buying([shop]);
  const [wallet, grants] = [await chain.wallet(5000), { origins, private_addresses }];
  const agent = hire({ chain, wallet, plugin: NOTARY, grants });
  const { address } = await outputOf(agent, { message: "" });
  await chain.send("mint", address, 5000n);
  return { agent, accounts: [{ address }, wallet] };
}

test("a gateway accepts the payment that notary signs in the sandbox, from its own funds", async () => {
  const { agent, accounts } = await fundedNotary();
  const bought = await outputOf(agent, { buy: shop.urlOf(), max: "0.001 USDC" });
  assert.deepEqual([bought.status, bought.body], [200, "sunny"]);
  await shop.untilSettled({ id: bought.payment_id });
  assert.deepEqual(await balances(chain, accounts), [5000n - PRICE, 5000n]);
  assert.equal(await shop.earned(), PRICE);
});

test("notary pays nothing over its own limit", async () => {
  const { agent, accounts } = await fundedNotary();
  const { code, error } = await agent.run({ buy: shop.urlOf(), max: "0.0009 USDC" });
  assert.deepEqual([code, error.code], [1, "plugin_failed"]);
  assert.match(error.message, /0\.001 USDC.*0\.0009 USDC/);
  assert.deepEqual((await shop.ask(`/payments?payer=${accounts[0].address}`)).payments, []);
});
