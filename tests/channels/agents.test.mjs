// A plugin that pays over its operator's channel, within its grants and its budget.

import assert from "node:assert/strict";
import { test } from "node:test";
import { hire } from "../support/agents.mjs";
import { newAccount } from "../support/chain.mjs";
import { assertHas, FORECAST, FUNDS, peerIdOf } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { runJson } from "../support/cli.mjs";
import { sentBy } from "../support/mining.mjs";

const chain = await startChannelChain();
const prices = { "GET /forecast": "0.003 USDC", "GET /broken": "0.002 USDC" };
const shop = await openNode(null, chain, { providers: { weather: {}, dear: { prices } } });
const ORIGIN = `libp2p://${peerIdOf(shop.tcp)}`;
const fetching = (path, more) => ({ do: "fetch", url: ORIGIN + path, ...more });
const forecasts = (times) => fetching(FORECAST, { times });
const outcome = ({ error, status }) => error?.code ?? status;
const SPENT = "budget_exhausted";

async function hireFunded(changes) {
  const grants = {
    origins: [ORIGIN],
    payees: [shop.seller],
    tokens: ["base-sepolia/USDC"],
    per_call: "0.001 USDC",
    total: "0.01 USDC",
    ...changes,
  };
  const agent = hire({ chain, wallet: await chain.buyer(FUNDS), grants });
  return Object.assign(agent, {
    channel: (...args) => runJson(["channel", ...args, "--config", agent.file]),
    outcomes: async (...steps) => (await agent.results(...steps)).map(outcome),
  });
}

async function hireWithChannel(changes) {
  const agent = await hireFunded(changes);
  const { id } = await agent.channel("open", shop.tcp, "--deposit", "1 USDC");
  return Object.assign(agent, {
    id,
    // What the agent has signed, as both sides know it.
    async signed() {
      const [{ signed }] = (await agent.channel("list")).outgoing;
      assert.equal((await shop.channel(id)).signed, signed);
      return Number(signed);
    },
    async assertClosesAt(units) {
      const earned = await shop.earned();
      await agent.channel("close", id);
      const paid = FUNDS - (await chain.balanceOf(agent.wallet.address));
      assert.deepEqual([paid, (await shop.earned()) - earned], [units, units]);
    },
  });
}

test("quotes for nothing, and buys with no transaction", async () => {
  const agent = await hireWithChannel();
  const [quote, free, unpaid] = await agent.results(
    { do: "quote", url: ORIGIN + FORECAST },
    { do: "quote", url: `${ORIGIN}/provider/weather/free` },
    { do: "send", url: ORIGIN + FORECAST },
  );
  assertHas(quote, { price: "0.001 USDC", units: "1000", pay_to: shop.seller });
  assert.deepEqual([free, outcome(unpaid), await agent.signed()], [null, "payment_required", 0]);

  const { output, purchases } = await agent.run([fetching(`${FORECAST}?city=Oslo`)]);
  const [{ status, body, receipt }] = JSON.parse(output);
  assert.deepEqual(
    [status, body, receipt.money_moved, receipt.offer],
    [200, "sunny", "yes", quote],
  );
  assert.equal(shop.upstream.requests.at(-1).url, "/forecast?city=Oslo");
  assert.deepEqual(
    purchases.map(({ state }) => state),
    ["spent"],
  );
  await agent.assertClosesAt(1000n);
  await shop.untilSettled({ id: receipt.payment_id });
  assert.equal(await sentBy(chain, agent.wallet), 2);

  const [{ error }] = await agent.results(forecasts(1));
  assert.match(error.message, /no active channel/);
});

// The ceiling, and the outcomes of two runs that each try three calls.
const CEILINGS = {
  per_call: ["0.000999 USDC", Array(3).fill("over_limit"), Array(3).fill("over_limit")],
  per_run: ["0.002 USDC", [200, 200, SPENT], [200, 200, SPENT]],
  total: ["0.004999 USDC", [200, 200, 200], [200, SPENT, SPENT]],
};
for (const [span, [ceiling, ...runs]] of Object.entries(CEILINGS)) {
  test(`stops at ${span}`, async () => {
    const agent = await hireWithChannel({ [span]: ceiling });
    for (const expected of runs) assert.deepEqual(await agent.outcomes(forecasts(3)), expected);
    const units = 1000 * runs.flat().filter((got) => got === 200).length;
    assert.equal(await agent.signed(), units);
    await agent.assertClosesAt(BigInt(units));
  });
}

test("concurrent runs share one total", async () => {
  const agent = await hireWithChannel({ total: "0.011 USDC" });
  const runs = await Promise.all(Array.from({ length: 4 }, () => agent.outcomes(forecasts(5))));
  assert.deepEqual(runs.flat().sort(), [...Array(11).fill(200), ...Array(9).fill(SPENT)]);
  assert.equal(await agent.signed(), 11_000);
  await agent.assertClosesAt(11_000n);
});

test("signs nothing without the origin, the payee or the token", async () => {
  const agent = await hireWithChannel();
  const { grants } = agent.config.agents.rogue;
  const lacks = [
    [{ origins: [shop.url] }, `origins = .*${ORIGIN}`],
    [{ payees: [newAccount().address] }, `payees = .*${shop.seller}`],
    [{ tokens: [] }, "tokens = .*base-sepolia/USDC"],
  ];
  const calls = shop.upstream.requests.length;
  for (const [change, advice] of lacks) {
    agent.config.agents.rogue.grants = { ...grants, ...change };
    agent.save();
    const [{ error }] = await agent.results(forecasts(1));
    assertHas(error, { code: "not_granted", money_moved: "no" });
    assert.match(error.message, new RegExp(advice));
  }
  assert.deepEqual([await agent.signed(), shop.upstream.requests.length], [0, calls]);
});

test("opens no channel of its own", async () => {
  const agent = await hireFunded();
  const [{ error }] = await agent.results(forecasts(1));
  assertHas(error, { code: "not_granted", money_moved: "no" });
  assert.match(error.message, /no active channel .* `farthing channel open`/);
  assert.deepEqual((await agent.channel("list")).outgoing, []);
  assert.equal(await sentBy(chain, agent.wallet), 0);
});

test("calls that fail leave the seller no claim above the budget", async () => {
  const agent = await hireWithChannel({ per_call: "0.003 USDC", total: "0.005 USDC" });
  const [cheap, dear] = ["weather", "dear"].map((name) => fetching(`/provider/${name}/broken`));
  const steps = [cheap, dear, forecasts(1), cheap, dear, fetching("/provider/dear/forecast")];
  const runs = await Promise.all([1, 2, 3].map(() => agent.results(...steps, ...steps)));
  const results = [...runs.flat(), ...(await agent.results(forecasts(6)))];
  assert.ok(results.some(({ status }) => status === 500));
  assert.equal(outcome(results.at(-1)), SPENT);
  const signed = await agent.signed();
  assert.ok(signed <= 5000, `${signed} is signed`);
  const served = results.filter(({ status }) => status === 200);
  await agent.assertClosesAt(
    served.reduce((sum, { receipt }) => sum + BigInt(receipt.offer.units), 0n),
  );
});

test("calls that fail give their share of the budget back once it is used", async () => {
  const agent = await hireWithChannel({ total: "0.003 USDC" });
  const failures = fetching("/provider/weather/broken", { times: 5 });
  const outcomes = await agent.outcomes(failures, forecasts(4));
  assert.deepEqual(outcomes, [...Array(5).fill(500), 200, 200, 200, SPENT]);
  assert.equal(await agent.signed(), 3000);
  await agent.assertClosesAt(3000n);
});
