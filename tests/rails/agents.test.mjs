// A plugin pays on the rails that it is granted, and its budget counts on each.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { describe, test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { assertHas, FUNDS } from "../support/channel-cli.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { decodeHeader, nowSecs } from "../support/payments.mjs";
import { CHANNEL, collected, startMeddler, transfersFrom, usdc } from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";
import { openStall, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain);
const FORECAST = { do: "fetch", url: shop.urlOf() };
const BROKEN = { do: "fetch", url: shop.urlOf("weather/broken") };
const SPENT = "budget_exhausted";
const outcome = ({ error, status }) => error?.code ?? status;
const outlay = async ({ address }) => FUNDS - (await chain.balanceOf(address));

const walletOf =
  (file) =>
  (...words) =>
    runJson(["wallet", ...words, "--config", file]);
async function refundAll(wallet) {
  for (const { id } of (await wallet("batch", "list")).channels)
    await wallet("batch", "refund", id);
}

// An agent whose operator has set up each of `ready` with 1 USDC.
async function hireWith(grants, { ready = [], sellers = [shop] } = {}) {
  const agent = hire({ chain, wallet: await chain.buyer(FUNDS), grants: buying(sellers, grants) });
  const funds = walletOf(agent.file);
  if (ready.includes("bond")) await funds("bond", "deposit", "1 USDC");
  if (ready.includes("invoice")) await funds("allowance", "set", shop.urlOf(), "1 USDC");
  return Object.assign(agent, {
    funds,
    outcomes: async (...steps) => (await agent.results(...steps)).map(outcome),
    // One member of each purchase, the oldest first.
    bought: async (name) => (await agent.budget()).purchases.map((it) => it[name]).reverse(),
  });
}

// This fills the compile cache.
await hire().results();

describe("an agent", { concurrency: 3 }, () => {
  test("pays only by exact unless it is granted more, whatever its wallet has", async () => {
    const agent = await hireWith({}, { ready: RAILS });
    assert.deepEqual(await agent.outcomes(FORECAST), [200]);
    agent.config.agents.rogue.grants.rails = RAILS;
    agent.save();
    assert.deepEqual(await agent.outcomes(FORECAST), [200]);
    assert.deepEqual(await agent.bought("rail"), ["exact", "bond"]);
  });

  test("locks and permits nothing without `deposit`", async () => {
    const agent = await hireWith({ rails: [CHANNEL, "invoice", "bond"] });
    assert.deepEqual(await agent.outcomes(FORECAST), ["no_acceptable_offer"]);
    assert.deepEqual([await agent.bought("rail"), await outlay(agent.wallet)], [[], 0n]);
  });

  // The rail, its `deposit`, and what has left the wallet after three calls.
  const WAYS = {
    "an allowance": ["invoice", undefined, 3000n],
    "a permit": ["invoice", "1 USDC", 3000n],
    "a bond": ["bond", undefined, 1_000_000n],
    "a channel": [CHANNEL, "1 USDC", 3000n],
  };
  for (const [name, [rail, deposit, gone]] of Object.entries(WAYS)) {
    test(`stops at per_run and per_day when it pays from ${name}`, async () => {
      const grants = { rails: [rail], deposit, per_run: "0.002 USDC", per_day: "0.003 USDC" };
      const agent = await hireWith(grants, { ready: deposit ? [] : [rail] });
      assert.deepEqual(await agent.outcomes({ ...FORECAST, times: 3 }), [200, 200, SPENT]);
      assert.deepEqual(await agent.outcomes({ ...FORECAST, times: 2 }), [200, SPENT]);
      assert.deepEqual(await agent.bought("rail"), Array(3).fill(rail));

      await collected(shop, agent.wallet.address);
      await refundAll(agent.funds);
      assert.equal(await outlay(agent.wallet), gone);
      if (rail === "bond") assertHas(await agent.funds("bond", "show"), { bond: "0.897 USDC" });
    });
  }

  test("makes no deposit for a call that its budget or its payees rule out", async () => {
    for (const [grants, code] of [
      [{ per_call: "0.0009 USDC" }, "over_limit"],
      [{ payees: [shop.relayer.address] }, "not_granted"],
    ]) {
      const agent = await hireWith({ rails: RAILS, deposit: "1 USDC", ...grants });
      assert.deepEqual([await agent.outcomes(FORECAST), await outlay(agent.wallet)], [[code], 0n]);
    }
  });

  test("funds no more than max_deposits channels, until one is refunded", async () => {
    const sellers = await Promise.all([shop, shop, shop].map(startMeddler));
    const grants = { rails: [CHANNEL, "exact"], deposit: "1 USDC", max_deposits: 2 };
    const agent = await hireWith(grants, { sellers });
    const calls = sellers.map(({ forecast }) => ({ do: "fetch", url: forecast }));
    assert.deepEqual(await agent.outcomes(...calls), [200, 200, 200]);
    await collected(shop, agent.wallet.address);
    assert.equal(await outlay(agent.wallet), 2_001_000n);

    const { channels } = await agent.funds("batch", "list");
    assert.deepEqual(
      channels.map(({ owner }) => owner),
      Array(2).fill("agent rogue"),
    );
    await agent.funds("batch", "refund", channels[0].id);
    assert.deepEqual(await agent.outcomes(calls[2], calls[0]), [200, 200]);
    assert.deepEqual(await agent.bought("rail"), [CHANNEL, CHANNEL, "exact", CHANNEL, "exact"]);
    await collected(shop, agent.wallet.address);
    await refundAll(agent.funds);
    assert.equal(await outlay(agent.wallet), 5000n);
  });

  test("counts a failed call on a channel until another has used its voucher", async () => {
    const agent = await hireWith({ rails: [CHANNEL], deposit: "1 USDC" });
    assert.deepEqual(await agent.outcomes(FORECAST, BROKEN), [200, 500]);
    assert.deepEqual(await agent.bought("state"), ["spent", "reserved"]);
    assert.deepEqual(await agent.outcomes(FORECAST), [200]);
    assert.deepEqual(await agent.bought("state"), ["spent", "released", "spent"]);
    await refundAll(agent.funds);
    assert.equal(await outlay(agent.wallet), 2000n);
  });

  test("that resells opens one channel for parallel requests", async (t) => {
    const wallet = await chain.wallet(FUNDS);
    const grants = buying([shop], { rails: RAILS, deposit: "1 USDC", total: "0.008 USDC" });
    const stall = await openStall(chain, {
      wallet: { key_file: scratchFile("wallet.key", wallet.key) },
      providers: { reseller: { plugin: ROGUE, prices: { "POST /*": "0.003 USDC" }, grants } },
    });
    t.after(() => stall.gateway.process.stop("SIGKILL"));
    const [buyer, body] = [await stall.payer(100_000), JSON.stringify([FORECAST])];
    const resell = async () =>
      outcome(
        JSON.parse(await served(stall.buy(buyer, "reseller/run", { method: "POST", body })))[0],
      );
    const outcomes = await Promise.all(Array.from({ length: 12 }, resell));
    assert.deepEqual(outcomes.sort(), [...Array(8).fill(200), ...Array(4).fill(SPENT)]);
    assert.deepEqual(await transfersFrom(chain, wallet.address), [1_000_000n]);

    const funds = walletOf(stall.gateway.file);
    const [channel] = (await funds("batch", "list")).channels;
    assertHas(channel, { owner: "provider reseller", charged: usdc(8000), signed: usdc(8000) });
    await funds("batch", "refund", channel.id);
    assert.equal(await outlay(wallet), 8000n);
  });
});

// Prints the earliest as it was.
const SET_EXPIRIES = `import sqlite3, sys
with sqlite3.connect(sys.argv[1]) as ledger:
    print(ledger.execute("SELECT MIN(expires_at_secs) FROM purchases").fetchone()[0])
    ledger.execute("UPDATE purchases SET expires_at_secs = ?", [int(sys.argv[2])])`;

// The last second at which the contract takes an intent, from its header and its challenge.
const LAST_SECS = {
  invoice: (sent) => Date.parse(decodeHeader(sent).timestamp) / 1000 + 3600,
  bond: (_, challenge) => challenge.deadline + 86_400,
};
// One after the other and last, since they need a chain on which nothing else makes blocks.
for (const [rail, lastSecs] of Object.entries(LAST_SECS)) {
  test(`a refused ${rail} intent is released only once it has expired unused`, async () => {
    const proxy = await startMeddler(shop);
    const options = { ready: [rail], sellers: [proxy] };
    const agent = await hireWith({ rails: [rail], total: "0.002 USDC" }, options);
    const call = { do: "fetch", url: proxy.forecast };
    // The seller refuses both, and collects the first all the same.
    proxy.meddle = async (pass) => {
      if (proxy.payments.length === 1) await pass();
      return pass({});
    };
    const outcomes = await agent.outcomes({ ...call, times: 3 });
    assert.deepEqual([outcomes.includes(200), outcomes[2]], [false, SPENT]);
    await collected(shop, agent.wallet.address);
    assert.deepEqual(await agent.bought("state"), ["reserved", "reserved"]);

    // The payer waits for its own clock too, so the test brings the recorded expiries forward.
    const expiry = Number((await chain.client.getBlock()).timestamp) + 1;
    const ledger = agent.file.replace(/toml$/, "db");
    const recorded = Number(execFileSync("python3", ["-c", SET_EXPIRIES, ledger, String(expiry)]));
    assert.equal(recorded, lastSecs(proxy.payments[0], JSON.parse(proxy.bills[0])) + 1);
    await until("our clock is past the expiry", () => nowSecs() > expiry);
    assert.deepEqual(await agent.bought("state"), ["reserved", "reserved"]);

    await chain.rpc("evm_mine", nowSecs());
    assert.deepEqual(await agent.bought("state"), ["spent", "released"]);
    proxy.meddle = undefined;
    assert.deepEqual(await agent.outcomes({ ...call, times: 2 }), [200, SPENT]);
    await collected(shop, agent.wallet.address);
  });
}
