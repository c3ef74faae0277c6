// Budgets: what an agent signs for is counted first, and is given back only on the chain's word.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { startChain, USDC } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, run, runJson } from "../support/cli.mjs";
import { nowSecs, submission } from "../support/payments.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { demand, hangUp, offer, PAY_TO, startSeller } from "../support/seller.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const shop = await openShop(null, chain, {
  providers: { weather: {}, held: { delivery: "confirmed" } },
});
const FUNDS = 1000n * PRICE;
const FORECAST = { do: "fetch", url: shop.urlOf() };
const outcome = ({ error, status }) => error?.code ?? status;
const states = ({ purchases }) => purchases.map(({ state }) => state);

// An agent whose wallet holds far more than its budget.
const hireFunded = async (changes, { sellers = [], ...options } = {}) =>
  hire({
    chain,
    wallet: await chain.wallet(FUNDS),
    grants: buying([shop, ...sellers], changes),
    ...options,
  });

// How many forecasts a wallet has paid for, once the shop has collected all that it served.
async function paidOnChain({ address }) {
  const { payments } = await shop.ask(`/payments?payer=${address}&limit=100`);
  await shop.untilSettled(...payments);
  return Number(FUNDS - (await chain.balanceOf(address))) / Number(PRICE);
}

const SPENT = "budget_exhausted";
test("stops at a limit for an origin, and goes on at another", async () => {
  const other = await startSeller();
  const limits = [{ origin: "*", per_day: "0.001 USDC" }];
  const agent = await hireFunded({ limits }, { sellers: [other] });
  const results = await agent.results({ ...FORECAST, times: 2 }, { do: "fetch", url: other.url });
  assert.deepEqual(results.map(outcome), [200, SPENT, 200]);
  assert.ok(results[1].error.message.endsWith(`that limit is for origin ${shop.url}`));
});

// The ceiling, and the outcomes of two runs that each try three calls.
const CEILINGS = {
  per_call: ["0.000999 USDC", Array(3).fill("over_limit"), Array(3).fill("over_limit")],
  per_run: ["0.002 USDC", [200, 200, SPENT], [200, 200, SPENT]],
  per_day: ["0.004 USDC", [200, 200, 200], [200, SPENT, SPENT]],
  total: ["0.004999 USDC", [200, 200, 200], [200, SPENT, SPENT]],
};
for (const [span, [ceiling, ...runs]] of Object.entries(CEILINGS)) {
  test(`stops at ${span}`, async () => {
    const agent = await hireFunded({ [span]: ceiling });
    let results;
    for (const expected of runs) {
      results = await agent.results({ ...FORECAST, times: 3 });
      assert.deepEqual(results.map(outcome), expected);
    }
    const { message, money_moved, payment_id } = results.at(-1).error;
    assert.deepEqual([money_moved, payment_id], ["no", null]);
    assert.ok(
      message.includes(`${ceiling}; to allow it, set this under [agents.rogue.grants]: ${span} = `),
      message,
    );
    assert.equal(await paidOnChain(agent.wallet), runs.flat().filter((got) => got === 200).length);
  });
}

test("lets a plugin's own max lower per_call, and not raise it", async () => {
  const dear = await startSeller({ accepts: [offer({ amount: "1001" })] });
  const agent = await hireFunded({}, { sellers: [dear] });
  const results = await agent.results(
    { ...FORECAST, max: "0.000999 USDC" },
    { ...FORECAST, max: "0.001 USDC" },
    { do: "fetch", url: dear.url, max: "1 USDC" },
  );
  assert.deepEqual(results.map(outcome), ["over_limit", 200, "over_limit"]);
  assert.deepEqual([await paidOnChain(agent.wallet), dear.payments], [1, []]);
});

test("keeps the spend of a run that traps after paying", async () => {
  const agent = await hireFunded({ total: "0.001 USDC" });
  const trapped = await agent.run([FORECAST, { do: "trap" }]);
  assert.deepEqual([trapped.code, trapped.output, states(trapped)], [1, undefined, ["spent"]]);
  assert.deepEqual((await agent.results(FORECAST)).map(outcome), [SPENT]);
  assert.equal(await paidOnChain(agent.wallet), 1);
});

test("keeps the reservation of a run that is killed while its seller holds the payment", async () => {
  const silent = await startSeller({ paid: () => {} });
  const agent = await hireFunded({ total: "0.001 USDC" }, { sellers: [silent] });
  const input = JSON.stringify([{ do: "fetch", url: silent.url }]);
  const running = start(FARTHING, agent.args, { input });
  await until("the payment arrives", () => silent.payments.length > 0);
  assert.equal(await running.stop("SIGKILL"), "SIGKILL");

  const { purchases } = await agent.budget();
  assert.deepEqual(
    purchases.map((p) => [p.state, p.money_moved]),
    [["reserved", "maybe"]],
  );
  assert.deepEqual((await agent.results(FORECAST)).map(outcome), [SPENT]);
});

const CROWDS = {
  SQLite: [50, 20, async () => undefined],
  PostgreSQL: [12, 5, async () => ({ url: await (await startPostgres()).createDatabase() })],
};
for (const [database, [runs, affordable, openStore]] of Object.entries(CROWDS)) {
  test(`${runs} concurrent runs on ${database} spend all of a budget, and no more`, async () => {
    // The runs are held here until all have started, so that they race for the budget.
    const waiting = [];
    const gate = await startSeller({
      unpaid: (response) => {
        if (waiting.push(response) === runs) for (const held of waiting) held.end();
      },
    });
    const total = `${affordable / 1000} USDC`;
    const agent = await hireFunded({ total }, { sellers: [gate], store: await openStore() });
    // This one fills the compile cache.
    await agent.results();

    const race = () => agent.results({ do: "send", url: gate.url }, FORECAST);
    const results = await Promise.all(Array.from({ length: runs }, race));
    assert.deepEqual(results.map(([, bought]) => outcome(bought)).sort(), [
      ...Array(affordable).fill(200),
      ...Array(runs - affordable).fill(SPENT),
    ]);
    assert.equal(await paidOnChain(agent.wallet), affordable);
    assert.deepEqual((await agent.budget()).total, { limit: total, spent: total, left: "0 USDC" });
  });
}

// An agent that has signed its whole budget away to a seller that did not serve it. Our clock is
// past the payment's expiry, and the chain's stands before it until `mineAt` moves it.
async function strand(paid, { grants, network } = {}) {
  const chain = await startChain();
  await chain.rpc("evm_setTime", nowSecs() - 600);
  const wallet = await chain.wallet(FUNDS);
  const seller = await startSeller({ accepts: [offer({ maxTimeoutSeconds: 1 })], paid });
  const honest = await startSeller();
  const changes = { total: "0.001 USDC", ...grants };
  const agent = hire({ chain, wallet, network, grants: buying([seller, honest], changes) });
  const [{ error }] = await agent.results({ do: "fetch", url: seller.url });
  const { payment } = seller.payments[0];
  const expiry = Number(payment.payload.authorization.validBefore);
  await until("the payment has expired by our clock", () => nowSecs() > expiry);
  return {
    agent,
    chain,
    error,
    payment,
    expiry,
    mineAt: (timestamp) => chain.rpc("evm_mine", timestamp),
    buyAgain: async () => outcome((await agent.results({ do: "fetch", url: honest.url }))[0]),
  };
}

const refuse = (response) => demand(response);
const UNSERVED = {
  refused: [refuse, "payment_refused", "no"],
  lost: [hangUp, "answer_lost", "maybe"],
};
// Together, since each waits on a clock and has its own chain.
test("a payment that was not served", { concurrency: true }, async (t) => {
  const cases = Object.entries(UNSERVED).map(([name, [paid, code, moved]]) =>
    t.test(`is reserved when ${name}, until a block is past its expiry`, async () => {
      const { agent, error, expiry, mineAt, buyAgain } = await strand(paid);
      assert.deepEqual([error.code, error.money_moved], [code, moved]);
      await mineAt(expiry - 1);
      assert.equal(await buyAgain(), SPENT);
      assert.deepEqual(states(await agent.budget()), ["reserved"]);

      await mineAt(expiry);
      assert.deepEqual([await buyAgain(), await buyAgain()], [200, SPENT]);
      const { state, money_moved, payment_id } = (await agent.budget()).purchases.at(-1);
      assert.deepEqual([state, money_moved, payment_id], ["released", "no", error.payment_id]);
    }),
  );
  cases.push(
    t.test("is spent if its seller refused it, and then settled it quietly", async () => {
      const { agent, chain, payment, expiry, mineAt, buyAgain } = await strand(refuse);
      await chain.send("transferWithAuthorization", ...submission(payment));
      assert.equal(await chain.balanceOf(PAY_TO), PRICE);
      await mineAt(expiry);
      assert.equal(await buyAgain(), SPENT);
      const [{ state, money_moved }] = (await agent.budget()).purchases;
      assert.deepEqual([state, money_moved], ["spent", "yes"]);
    }),
    t.test("is released by `agent budget`, once that block has its confirmations", async () => {
      const options = { network: { confirmations: 2 }, grants: { per_day: "0.001 USDC" } };
      const { agent, expiry, mineAt } = await strand(refuse, options);
      for (const [timestamp, state, left] of [
        [expiry, "reserved", "0 USDC"],
        [expiry + 1, "released", "0.001 USDC"],
      ]) {
        await mineAt(timestamp);
        const budget = await agent.budget();
        assert.deepEqual(
          [states(budget), budget.per_day.left, budget.total.left],
          [[state], left, left],
        );
      }
    }),
    t.test("stays reserved while the node fails", async () => {
      const { agent, expiry, mineAt, buyAgain } = await strand(refuse);
      await mineAt(expiry);
      const node = await startSeller({ unpaid: (response) => response.writeHead(500).end() });
      agent.config.networks["base-sepolia"].rpc = [node.url];
      agent.save();
      assert.equal(await buyAgain(), SPENT);
      assert.notEqual(node.calls.length, 0);
    }),
  );
  await Promise.all(cases);
});

test("tells the plugin what it paid, and whether money moved", async () => {
  const agent = await hireFunded();
  const routes = ["weather/forecast", "held/forecast", "weather/broken", "weather/free"];
  const ran = await agent.run([
    { ...FORECAST, do: "quote" },
    ...routes.map((route) => ({ do: "fetch", url: shop.urlOf(route) })),
  ]);
  const [quoted, ...answers] = JSON.parse(ran.output);
  const terms = { price: "0.001 USDC", units: "1000", token: USDC, network: "eip155:84532" };
  assert.deepEqual(quoted, { ...terms, pay_to: shop.seller });
  assert.deepEqual(
    answers.map(({ status, body, receipt }) => [
      status,
      body,
      receipt?.money_moved,
      receipt?.offer,
    ]),
    [
      [200, "sunny", "yes", quoted],
      [200, "sunny", "yes", quoted],
      [500, "no forecast", "no", quoted],
      [200, "sunny", undefined, undefined],
    ],
  );
  const receipts = answers.slice(0, 3).map(({ receipt }) => receipt);
  assert.deepEqual(
    ran.purchases.map(({ payment_id, state }) => [payment_id, state]),
    ["spent", "spent", "reserved"].map((state, index) => [receipts[index].payment_id, state]),
  );
  await shop.untilSettled({ id: receipts[0].payment_id });
  const mined = await chain.client.getTransactionReceipt({ hash: receipts[1].transaction });
  assert.equal(mined.status, "success");
  assert.equal(await chain.balanceOf(agent.wallet.address), FUNDS - 2n * PRICE);
});

test("pays plain requests only with pay_plain_http, from the same budget", async () => {
  const agent = await hireFunded({ total: "0.002 USDC" });
  const plain = { ...FORECAST, do: "plain" };
  const off = await agent.run([plain]);
  assert.deepEqual([JSON.parse(off.output).map(outcome), off.purchases], [[402], []]);
  assert.match(off.denials[0].message, /\[agents\.rogue\.grants\]: pay_plain_http = true$/);

  agent.config.agents.rogue.grants.pay_plain_http = true;
  agent.save();
  const on = await agent.results({ ...FORECAST, do: "send" }, plain, FORECAST, plain);
  assert.deepEqual(on.map(outcome), [402, 200, 200, 402]);
  const { code, money_moved } = JSON.parse(on[3].body);
  assert.deepEqual([on[1].body, code, money_moved], ["sunny", SPENT, "no"]);
  assert.equal(await paidOnChain(agent.wallet), 2);
});

test("`agent budget` shows each agent's own limits and purchases", async () => {
  const agent = await hireFunded({ per_day: "0.005 USDC" });
  agent.config.agents.twin = agent.config.agents.rogue;
  agent.save();
  const bought = await agent.results(FORECAST, {
    do: "fetch",
    url: `${shop.urlOf()}?city=private`,
  });
  const ids = bought.map(({ receipt }) => receipt.payment_id).reverse();

  const { purchases, ...limits } = await agent.budget();
  assert.deepEqual(limits, {
    name: "rogue",
    kind: "agent",
    per_call: { limit: "0.001 USDC", spent: null, left: null },
    per_run: { limit: null, spent: null, left: null },
    per_day: { limit: "0.005 USDC", spent: "0.002 USDC", left: "0.003 USDC" },
    total: { limit: "0.01 USDC", spent: "0.002 USDC", left: "0.008 USDC" },
  });
  assert.deepEqual(
    purchases.map((p) => [p.payment_id, p.resource, p.price, p.payer, p.pay_to]),
    ids.map((id) => [id, `GET ${shop.urlOf()}`, "0.001 USDC", agent.wallet.address, shop.seller]),
  );

  const show = (...words) => run(["agent", "--config", agent.file, "budget", ...words]);
  const all = /^agent rogue\n.*0\.008 USDC left\n\nagent twin\n.*0\.01 USDC left\n$/s;
  assert.match((await show()).stdout, all);
  assert.deepEqual(
    (await show("rogue", "--limit", "1")).stdout.match(/^\S+(?= .* spent .*GET)/gm),
    [ids[0]],
  );
  const unknown = await show("nobody");
  assert.equal(unknown.code, 1);
  assert.match(unknown.stderr, /no agent or provider named "nobody" has a budget/);
});

test("`wallet history` lists what `fetch` signed for, newest first", async () => {
  const [payer, env] = [await chain.wallet(FUNDS), { FARTHING_HOME: scratchFolder() }];
  assert.equal((await run(["wallet", "history"], { env })).stdout, "Nothing was bought.\n");
  const refuser = await startSeller({ paid: refuse });
  for (const url of [shop.urlOf(), shop.urlOf("weather/free"), refuser.url]) {
    await run(fetchAs(payer, url), { env });
  }
  const { purchases } = await runJson(["wallet", "history"], { env });
  assert.deepEqual(
    purchases.map((p) => [p.resource, p.state, p.money_moved, p.price, p.payer]),
    [
      [`GET ${refuser.url}/`, "reserved", "no", "0.001 USDC", payer.address],
      [`GET ${shop.urlOf()}`, "spent", "yes", "0.001 USDC", payer.address],
    ],
  );
  await shop.untilSettled({ id: purchases[1].payment_id });
});
