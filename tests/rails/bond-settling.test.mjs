// Collecting `bond` payments: batches, their proofs, and the answers that wait for one.

import assert from "node:assert/strict";
import { test } from "node:test";
import { keccak256, parseEventLogs } from "viem";
import { USDC } from "../support/chain.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";
import {
  bondAbi,
  deposit,
  leafOf,
  outcomeOf,
  prepareBond,
  rootFromProof,
  rootOf,
} from "../support/viem-intents.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain, {
  role: "gateway",
  providers: { weather: {}, tides: {} },
});

async function bonded(units) {
  const agent = await chain.buyer(units);
  await deposit(chain.client, agent, USDC, units);
  return agent;
}

async function buy(agent, url = shop.urlOf()) {
  const payment = await prepareBond(chain.client, agent, url);
  assert.equal(await outcomeOf(url, payment), "200 sunny");
  return { ...payment, payer: agent.address };
}

async function startWorker(t) {
  const worker = await shop.startWorker();
  t.after(() => worker.stop());
}

const verify = (receipt, code) => {
  const file = scratchFile("receipt.json", JSON.stringify(receipt));
  return runJson(["receipt", "verify", file, "--rpc", chain.url], { code });
};

test("seven payments of two agents to two services settle under one root", async (t) => {
  const [agents, sales] = [[await bonded(1000n * PRICE), await bonded(1000n * PRICE)], []];
  for (let call = 0; call < 7; call++) {
    sales.push(await buy(agents[call % 2], shop.urlOf(call % 3 ? undefined : "tides/forecast")));
  }
  await startWorker(t);
  const attested = ({ id }) => until("it is attested", async () => (await shop.status(id)).receipt);
  const receipts = await Promise.all(sales.map(attested));
  const hash = receipts[0].attestation.tx_hash;
  const { logs } = await chain.client.getTransactionReceipt({ hash });
  const events = parseEventLogs({ abi: bondAbi, logs }).map(({ args }) => args);
  const { root, count } = events.pop();
  assert.deepEqual([count, rootOf(events.map(leafOf))], [7n, root]);
  assert.equal(await shop.earned(), 7n * PRICE);

  await t.test("each receipt proves its payment's place", async () => {
    for (const [index, { intentId: id, payer }] of sales.entries()) {
      const { attestation, evidence } = receipts[index];
      const leaf = leafOf({ id, payer, payee: shop.seller, token: USDC, amount: PRICE });
      assert.deepEqual([attestation.nonce, attestation.tx_hash], [id, hash]);
      assert.equal(evidence.inclusion.root, root);
      assert.equal(rootFromProof(leaf, evidence.inclusion.proof), root);
    }
    assert.equal((await verify(receipts[0], 0)).attestation.rail, "bond");
  });

  const { proof } = receipts[0].evidence.inclusion;
  const leaf = leafOf(events.find(({ id }) => id === sales[0].intentId));
  const madeUp = [keccak256("0x01")];
  for (const [name, inclusion, code] of [
    ["no evidence", undefined, "invalid_attestation"],
    ["a neighbour's proof", receipts[1].evidence.inclusion, "invalid_attestation"],
    ["a shortened proof", { root, proof: proof.slice(1) }, "invalid_attestation"],
    ["a tree of its own", { root: rootFromProof(leaf, madeUp), proof: madeUp }, "not_on_chain"],
  ]) {
    await t.test(`a receipt with ${name} is refused`, async () => {
      const doctored = { ...receipts[0], evidence: inclusion && { inclusion } };
      assert.equal((await verify(doctored, 3)).error.code, code);
    });
  }
});

test("past a quarter of the stake unpaid, an answer waits for its block", async (t) => {
  // Its stake is twelve prices.
  const [agent, earned] = [await bonded(120n * PRICE), await shop.earned()];
  const served = [await buy(agent), await buy(agent), await buy(agent)];
  const waiting = buy(agent);
  const withheld = await shop.untilWithheld(agent);
  assert.equal(await shop.earned(), earned);
  await startWorker(t);
  assert.equal((await waiting).id, withheld.id);
  assert.equal(await shop.earned(), earned + 4n * PRICE);
  await shop.untilSettled(...served, withheld);
});
