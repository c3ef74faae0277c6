// A plugin that reads what it buys as it arrives, over HTTP and over a channel.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { assertHas, FUNDS, peerIdOf } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { runJson } from "../support/cli.mjs";
import { CHAT, COST, chat, MAX, sellModel, startModelChain } from "../support/models.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startModelChain();
const shop = await sellModel(null, chain, { open: openNode, llm: { rails: ["upto", "channel"] } });
const PEER = `libp2p://${peerIdOf(shop.tcp)}`;
// The model goes on only once the plugin has asked for its pause by name.
const resumer = await startServer(async ({ url }, response) => {
  await shop.model.resume(url.slice(1));
  response.end();
});
const outcome = ({ error, status }) => error?.code ?? status;
const charge = ({ headers }) => new Map(headers).get("x-payment-amount");

async function hireReader(changes) {
  const grants = buying([shop, resumer, { url: PEER }], {
    per_call: "0.05 USDC",
    total: "1 USDC",
    ...changes,
  });
  return hire({ chain, wallet: await chain.wallet(FUNDS), grants });
}

const WAYS = {
  HTTP: { base: shop.url, prepare: async () => {} },
  "a channel": {
    base: `${PEER}/provider/llm`,
    async prepare({ file, wallet }) {
      await chain.giveGas(wallet.address);
      await runJson(["channel", "open", shop.tcp, "--deposit", "5 USDC", "--config", file]);
    },
  },
};

for (const [way, { base, prepare }] of Object.entries(WAYS)) {
  const streaming = (mock, more) => ({
    do: "stream",
    url: base + CHAT,
    ...chat({ stream: true, mock }),
    ...more,
  });
  const held = (mock, more) => {
    const pause = crypto.randomUUID();
    return streaming({ pause, ...mock }, { ping: `${resumer.url}/${pause}`, ...more });
  };
  async function hirePrepared(changes) {
    const agent = await hireReader(changes);
    await prepare(agent);
    return agent;
  }

  test(`over ${way}, it reads a piece before the rest is written, and learns the charge`, async () => {
    const agent = await hirePrepared();
    const { output, purchases } = await agent.run([held()]);
    const [answer] = JSON.parse(output);
    assert.match(answer.first, /"One"/);
    assert.doesNotMatch(answer.first, /two/);
    assert.match(answer.body, /"One".*" two".*" three\.".*\[DONE\]/s);
    assert.deepEqual([answer.status, answer.failures], [200, []]);
    assert.equal(charge(answer), String(COST.openai));
    assertHas(answer.receipt.offer, { units: String(MAX), pay_to: shop.seller });
    assert.equal(purchases.length, 1);
  });

  test(`over ${way}, a stream may be larger than a whole answer`, async () => {
    const agent = await hirePrepared();
    const large = streaming({ megabytes: 9 }, { count: true });
    const [streamed, whole] = await agent.results(large, { ...large, do: "fetch" });
    assert.ok(streamed.bytes > 9 << 20, `${streamed.bytes} bytes`);
    assert.deepEqual([streamed.failures, outcome(whole)], [[], "answer_lost"]);
  });

  test(`over ${way}, a stream that breaks off fails at each read, and names its payment`, async () => {
    const agent = await hirePrepared();
    const [{ first, failures, receipt }] = await agent.results(held({ breaks: true }));
    assert.match(first, /"One"/);
    assert.equal(failures.length, 2);
    assert.deepEqual(failures[1], failures[0]);
    assertHas(failures[0].error, { code: "answer_lost", payment_id: receipt.payment_id });
  });

  test(`over ${way}, a stream that is dropped counts at its maximum, and the budget holds`, async () => {
    const agent = await hirePrepared({ total: "0.09 USDC" });
    const [calls, pause] = [shop.model.bodies.length, crypto.randomUUID()];
    const results = await agent.results(
      streaming({}, { max: "0.049 USDC" }),
      streaming({ pause }, { pieces: 1 }),
      streaming(),
    );
    await shop.model.resume(pause);
    assert.deepEqual(results.map(outcome), ["over_limit", 200, "budget_exhausted"]);
    assert.equal(shop.model.bodies.length, calls + 1);
  });
}

test("a ninth open answer is refused before it is sent, and dropped ones make room", async () => {
  const free = await startServer((_, response) => response.end("free"));
  const agent = hire({ grants: { origins: [free.url], private_addresses: ["127.0.0.1"] } });
  const step = { do: "stream", url: free.url, times: 9 };
  const results = await agent.results(step, { ...step, keep: true });
  assert.deepEqual(results.map(outcome), [...Array(17).fill(200), "invalid_request"]);
  assert.deepEqual([results[0].body, results[0].receipt, free.requests.length], ["free", null, 17]);
});
