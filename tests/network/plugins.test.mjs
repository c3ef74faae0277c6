// A plugin that pays by a route, and negotiates, within its grants and its budget.

import assert from "node:assert/strict";
import { test } from "node:test";
import { hire } from "../support/agents.mjs";
import { assertHas, FUNDS } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { runJson } from "../support/cli.mjs";
import { FEE, openPeer } from "../support/network.mjs";
import { freePorts } from "../support/ports.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const negotiation = { max_discount: 0.3 };
const [hub, payee] = await Promise.all([
  openPeer(null, chain, { providers: { weather: { negotiation }, fixed: {} } }),
  openPeer(null, chain, { providers: { radar: { negotiation } } }),
]);
const untilKnown = (peer) =>
  until("the hub has heard of the peer", async () =>
    (await hub.heard("agents")).agents.some((agent) => agent.peer === peer.id),
  );
await hub.untilHeard(await hub.link(payee));
await untilKnown(payee);

const origin = ({ id }) => `libp2p://${id}`;
const RADAR = `${origin(payee)}/provider/radar/forecast`;
const WEATHER = `${origin(hub)}/provider/weather/forecast`;
const ROUTED = 1000n + FEE;
const fetching = (url, more) => ({ do: "fetch", url, ...more });
const haggling = (url, max) => ({ do: "negotiate", url, max, opening: "0.0004 USDC" });
const outcome = ({ error, status }) => error?.code ?? status;

async function hireAtHub(changes) {
  const grants = {
    origins: [origin(hub), origin(payee)],
    route_via: [origin(hub)],
    private_addresses: ["127.0.0.1"],
    payees: [hub.seller, payee.seller],
    tokens: ["base-sepolia/USDC"],
    per_call: "0.002 USDC",
    total: "0.01 USDC",
    ...changes,
  };
  const agent = hire({ chain, wallet: await chain.buyer(FUNDS), grants });
  const channel = (...args) => runJson(["channel", ...args, "--config", agent.file]);
  const { id } = await channel("open", hub.tcp, "--deposit", "1 USDC");
  return Object.assign(agent, {
    tab: async () => (await channel("list")).outgoing[0],
    outcomes: async (...steps) => (await agent.results(...steps)).map(outcome),
    regrant(more) {
      agent.config.agents.rogue.grants = { ...grants, ...more };
      agent.save();
    },
    async assertClosesAt(units) {
      await channel("close", id);
      assert.equal(FUNDS - (await chain.balanceOf(agent.wallet.address)), units);
    },
  });
}

test("quotes and pays a peer by a route, with the fee in the price and in the budget", async () => {
  const agent = await hireAtHub();
  const { output, purchases } = await agent.run([
    { do: "quote", url: RADAR },
    { do: "send", url: RADAR },
    fetching(`${origin(payee)}/provider/radar/free`),
    fetching(`${RADAR}?city=Oslo`),
    { do: "stream", url: RADAR },
  ]);
  const [quote, unpaid, free, ...paid] = JSON.parse(output);
  assertHas(quote, { units: String(ROUTED), pay_to: payee.seller });
  assert.deepEqual([outcome(unpaid), free.status, free.receipt], ["payment_required", 200, null]);
  for (const { status, body, receipt } of paid) {
    assert.deepEqual(
      [status, body, receipt.money_moved, receipt.offer],
      [200, "sunny", "yes", quote],
    );
  }
  assert.deepEqual(
    purchases.map(({ state, amount, resource }) => [state, amount, resource]),
    Array(2).fill(["spent", String(ROUTED), `GET ${RADAR}`]),
  );
  await agent.assertClosesAt(2n * ROUTED);
});

test("signs no lock that its fee takes over a ceiling, or that lacks a grant", async () => {
  const agent = await hireAtHub();
  const refusals = [
    [{ per_call: "0.001 USDC" }, "over_limit", 'per_call = "0.00101 USDC"'],
    [{ limits: [{ payee: payee.seller, total: "0.001 USDC" }] }, "budget_exhausted", payee.seller],
    [{ route_via: undefined }, "not_granted", `route_via = \\["${origin(hub)}"`],
    [{ route_via: [origin(payee)] }, "not_granted", `route_via = .*${origin(hub)}`],
    [{ origins: [origin(hub)] }, "not_granted", `origins = .*${origin(payee)}`],
    [{ payees: [hub.seller] }, "not_granted", `payees = .*${payee.seller}`],
    [{ tokens: [] }, "not_granted", "tokens = .*base-sepolia/USDC"],
    [{ private_addresses: [] }, "not_granted", 'private_addresses = \\["127.0.0.1"'],
  ];
  const calls = payee.upstream.requests.length;
  for (const [change, code, advice] of refusals) {
    agent.regrant(change);
    const { output, denials, purchases } = await agent.run([fetching(RADAR)]);
    const [{ error }] = JSON.parse(output);
    assertHas(error, { code, money_moved: "no" });
    assert.match(error.message, new RegExp(advice, "i"));
    assert.deepEqual([denials.length, purchases], [1, []], error.message);
  }
  agent.regrant({});
  assert.deepEqual(await agent.outcomes(fetching(RADAR, { max: "0.001 USDC" })), ["over_limit"]);
  assertHas(await agent.tab(), { signed: "0", locked: "0" });
  assert.equal(payee.upstream.requests.length, calls);
});

test("concurrent runs share one total, fees included", async () => {
  const agent = await hireAtHub({ total: "0.005 USDC" });
  const runs = await Promise.all(
    [1, 2, 3].map(() => agent.outcomes(fetching(RADAR, { times: 3 }))),
  );
  assert.deepEqual(runs.flat().sort(), [
    ...Array(4).fill(200),
    ...Array(5).fill("budget_exhausted"),
  ]);
  assertHas(await agent.tab(), { spent: String(4n * ROUTED) });
});

test("a routed call that fails keeps counting, since its payee could collect it", async () => {
  const agent = await hireAtHub({ total: "0.003 USDC" });
  const broken = fetching(`${origin(payee)}/provider/radar/broken`, { times: 3 });
  const results = await agent.results(broken);
  assert.deepEqual(results.map(outcome), [500, 500, "budget_exhausted"]);
  assert.equal(results[0].receipt.money_moved, "maybe");
  assertHas(await agent.tab(), { spent: "0", locked: String(2n * ROUTED) });
});

test("a peer's name is dialled only at addresses that are granted", async (t) => {
  const port = await freePorts(1);
  const node = {
    listen: [`/ip4/127.0.0.1/tcp/${port}`],
    announce: [`/dns4/localhost/tcp/${port}`],
  };
  const named = await openPeer(t, chain, { node });
  await hub.untilHeard(await hub.link(named));
  await untilKnown(named);
  const url = `${origin(named)}/provider/weather/forecast`;
  const agent = await hireAtHub({ origins: ["*"], payees: ["*"], private_addresses: [] });
  const [{ error }] = await agent.results(fetching(url));
  assert.match(error.message, /dns4\/localhost.* the private address 127\.0\.0\.1/s);
  agent.regrant({ private_addresses: ["127.0.0.1"] });
  assert.deepEqual(await agent.outcomes(fetching(url)), [200]);
});

test("negotiates with its channel's peer and with a routed one, and then pays those prices", async () => {
  const agent = await hireAtHub();
  const [before, direct, routed, ...after] = await agent.results(
    fetching(WEATHER),
    haggling(WEATHER, "0.0009 USDC"),
    haggling(RADAR, "0.0009 USDC"),
    fetching(`${WEATHER}?city=Oslo`),
    fetching(RADAR),
    fetching(`${origin(hub)}/provider/fixed/forecast`),
  );
  assertHas(direct.offer, { price: "0.0008 USDC", pay_to: hub.seller });
  assertHas(routed.offer, { price: "0.0008 USDC", pay_to: payee.seller });
  assert.ok(direct.expires_at_secs > Date.now() / 1000);
  assert.deepEqual(
    [before, ...after].map(({ receipt }) => BigInt(receipt.offer.units)),
    [1000n, 800n, 800n + FEE, 1000n],
  );
  await agent.assertClosesAt(3600n + FEE);
});

test("negotiating costs nothing, and an agreement widens no grant", async () => {
  const agent = await hireAtHub({ origins: [origin(hub), hub.url], per_call: "0.0007 USDC" });
  const results = await agent.results(
    haggling(WEATHER, "0.0005 USDC"),
    haggling(WEATHER, "0.0003 USDC"),
    haggling(WEATHER, "1 EURC"),
    haggling(RADAR, "0.0009 USDC"),
    haggling(`${hub.url}/provider/weather/forecast`, "0.0009 USDC"),
    haggling(WEATHER, "0.0009 USDC"),
    fetching(WEATHER),
  );
  assert.deepEqual(
    results.map(({ error, offer }) => error?.code ?? offer.units),
    [
      ...["no_agreement", "invalid_option", "invalid_amount", "not_granted", "invalid_request"],
      ...["800", "over_limit"],
    ],
  );
  assertHas(await agent.tab(), { signed: "0" });
});

test("route_via takes only peers", async () => {
  const agent = hire({ chain, grants: { route_via: ["https://hub.example"] } });
  const { code, error } = await agent.run([]);
  assert.notEqual(code, 0);
  assert.match(error.message, /`route_via` lists peers.*https:\/\/hub\.example is none/);
});

// It moves the chain's clock on, so it is the last.
test("a lock that does not get through counts until it has expired", async (t) => {
  const far = await openPeer(t, chain, { providers: { radar: {} } });
  const first = await openPeer(t, chain);
  await hub.untilHeard(await hub.link(first), await first.link(far));
  await untilKnown(far);
  const agent = await hireAtHub({ origins: ["*"], payees: ["*"], total: "0.002 USDC" });
  await first.process.stop("SIGKILL");

  const { output, purchases } = await agent.run([
    fetching(`${origin(far)}/provider/radar/forecast`),
  ]);
  assertHas(JSON.parse(output)[0].error, { code: "no_route", money_moved: "no" });
  assert.deepEqual(
    purchases.map(({ state, money_moved }) => [state, money_moved]),
    [["reserved", "no"]],
  );
  assert.deepEqual(await agent.outcomes(fetching(RADAR)), ["budget_exhausted"]);
  await chain.skip(3600);
  await agent.results(fetching(RADAR));
  const states = (await agent.budget()).purchases.map(({ state }) => state);
  assert.equal(states.at(-1), "released");
});
