// A page with one channel to a hub, which finds the sellers behind it and pays them.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { FORECAST, newVisitor } from "../support/channel-page.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { FEE, openPeer } from "../support/network.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const TIDES = "/provider/tides/forecast";
const [chain, profile] = [await startChannelChain(), await startProfile()];
const hub = await openPeer(null, chain, { providers: { news: {} } });
const weather = await openPeer(null, chain, {
  providers: { weather: { negotiation: { max_discount: 0.4 } } },
});
const tides = await openPeer(null, chain, {
  providers: { tides: { description: "High and low", prices: { "GET /forecast": "0.002 USDC" } } },
});
const outlets = [await hub.link(weather), await hub.link(tides)];
await hub.untilHeard(...outlets);

const { token, network } = (await hub.heard("agents")).agents.flatMap((it) => it.providers)[0];
const AGENTS = [
  [hub, { name: "news", amount: "1000", description: "" }],
  [weather, { name: "weather", amount: "1000", description: "" }],
  [tides, { name: "tides", amount: "2000", description: "High and low" }],
].map(([node, provider]) => ({
  peer: node.id,
  wallet: node.wallet.address,
  addresses: [node.tcp, node.ws].toSorted(),
  providers: [{ ...provider, network, token }],
}));

function assertAgents(found) {
  const byPeer = (agents) => Object.fromEntries(agents.map((agent) => [agent.peer, agent]));
  for (const agent of found) agent.addresses.sort();
  assert.deepEqual(byPeer(found), byPeer(AGENTS));
}

const walletlessTab = async (t) => (await profile.newSite()).newTab(t);
const runs = () => [weather, tides].map(({ upstream }) => upstream.requests.length);

// In the page: makes all the calls at once, each at the seller that the hub lists for its provider.
async function buyAll({ hub, paths }) {
  const agents = await sdk.listAgents(hub);
  const buy = async (path) => {
    const sells = ({ providers }) => providers.some(({ name }) => name === path.split("/")[2]);
    const to = agents.find(sells).addresses.find((address) => address.includes("/ws/"));
    const response = await channel.fetch(path, { to });
    return { status: response.status, body: await response.text(), ...response.payment };
  };
  return Promise.all(paths.map(buy));
}

test("listAgents gives each agent's wallet, addresses and providers", async (t) => {
  const tab = await walletlessTab(t);
  const found = await until("the hub knows what each sells", async () => {
    const agents = await tab.run((hub) => sdk.listAgents(hub), hub.ws);
    return agents.filter(({ providers }) => providers.length > 0).length === 3 && agents;
  });
  assertAgents(found);
});

test("watchAgents hears every agent, and hangs up on abort", async (t) => {
  const tab = await walletlessTab(t);
  const sockets = [];
  tab.page.on("websocket", (socket) => sockets.push(socket));
  const watch = (name) =>
    tab.run(
      ([hub, name]) => {
        const [heard, stop] = [[], new AbortController()];
        const ended = sdk.watchAgents(hub, (it) => heard.push(it), { signal: stop.signal });
        globalThis[name] = { heard, stop, ended };
      },
      [hub.ws, name],
    );

  await watch("first");
  const found = await until("each is heard on both topics", async () => {
    const heard = await tab.run(() => first.heard);
    const merged = ({ peer }) => Object.assign({}, ...heard.filter((it) => it.peer === peer));
    const agents = AGENTS.map(merged);
    return agents.every(({ wallet, providers }) => wallet && providers) && agents;
  });
  assertAgents(found);

  const count = await tab.run(async () => {
    first.stop.abort();
    await first.ended;
    return first.heard.length;
  });
  await until("its socket is closed", () => sockets[0].isClosed());
  await watch("second");
  await until("the gossip has gone on", () => tab.run(() => second.heard.length >= 6));
  assert.equal(await tab.run(() => first.heard.length), count);

  await tab.run((hub) => sdk.watchAgents(hub, () => {}, { signal: first.stop.signal }), hub.ws);
  assert.equal(sockets.length, 2, "a signal that has aborted opens nothing");
});

test("wrong arguments are refused by name", async (t) => {
  const tab = await walletlessTab(t);
  const failures = await tab.run((hub) => {
    const calls = [
      sdk.listAgents(7),
      sdk.watchAgents(hub, "listener"),
      sdk.watchAgents(hub, () => {}, { signal: true }),
    ];
    return Promise.all(calls.map(failureOf));
  }, hub.ws);
  for (const [index, name] of ["peer", "listener", "signal"].entries()) {
    assert.equal(failures[index].code, "invalid_option");
    assert.match(failures[index].message, new RegExp(name));
  }
});

test("maxPerCall and maxFee hold to the unit, with the hub's fee", async (t) => {
  const buyer = await newVisitor(t, profile, chain, hub, { maxPerCall: "0.001009 USDC" });
  const tab = await buyer.tab();
  await tab.open();
  const before = runs();
  const failures = await tab.run(
    async ([path, to]) => [
      await failureOf(channel.fetch(path, { to })),
      await failureOf(channel.payTo(to, "0.0005 USDC", "0.000009 USDC")),
    ],
    [FORECAST, weather.ws],
  );
  for (const failure of failures) assertHas(failure, { code: "over_limit", moneyMoved: "no" });
  assert.deepEqual(runs(), before);

  const closed = await tab.run(() => channel.close());
  assert.deepEqual([closed.state, closed.locked.amount], ["settled", "0"]);
  assert.equal(await buyer.spent(), 0n);
});

test("one channel buys from both sellers, and closes with every balance exact", async (t) => {
  const buyer = await newVisitor(t, profile, chain, hub, { maxPerCall: "0.00201 USDC" });
  const tab = await buyer.tab();
  await tab.open();
  const sales = { [FORECAST]: [weather, PRICE], [TIDES]: [tides, 2n * PRICE] };
  const ids = new Set();
  async function buy(...paths) {
    const answers = await tab.run(buyAll, { hub: hub.ws, paths });
    for (const [index, answer] of answers.entries()) {
      const [{ seller }, price] = sales[paths[index]];
      const paid = { amount: String(price + FEE), fee: String(FEE), payTo: seller };
      assertHas(answer, { status: 200, body: "sunny", moneyMoved: "yes", ...paid });
      ids.add(answer.paymentId);
    }
  }

  await buy(FORECAST);
  await buy(TIDES);
  await buy(...Array(5).fill([FORECAST, TIDES]).flat());
  assert.deepEqual([ids.size, runs()], [12, [6, 6]]);
  assert.equal(await tab.call("/provider/news/forecast"), "sunny");

  const gift = 250_000n;
  const paid = await tab.run((to) => channel.payTo(to, "0.25 USDC", "0.00001 USDC"), tides.ws);
  assertHas(paid, { amount: String(gift + FEE), fee: String(FEE), moneyMoved: "yes" });

  const earnings = [6n * PRICE, 12n * PRICE + gift];
  const total = earnings[0] + earnings[1] + 13n * FEE + PRICE;
  const { state, spent, locked } = await tab.run(() => channel.close());
  assert.deepEqual([state, spent.amount, locked.amount], ["settled", String(total), "0"]);
  assert.deepEqual([await buyer.spent(), await hub.earned()], [total, total]);

  for (const [index, seller] of [weather, tides].entries()) {
    const id = outlets[index];
    await until("the hub has paid its locks", async () => {
      return (await hub.tab(id)).spent === String(earnings[index]);
    });
    await hub.cli("channel", "close", id);
    await chain.untilSettled(id);
    assert.equal(await seller.earned(), earnings[index]);
  }
});

test("a page negotiates with a seller behind the hub, and then pays that price", async (t) => {
  await hub.untilHeard(await hub.link(weather));
  const tab = await (await newVisitor(t, profile, chain, hub)).tab();
  await tab.open();
  const [refusal, agreed, payment] = await tab.run(
    async ([path, to]) => [
      await failureOf(channel.negotiate("/provider/news/forecast", { max: "0.0006 USDC" })),
      await channel.negotiate(path, { max: "0.0006 USDC", to }),
      (await channel.fetch(path, { to })).payment,
    ],
    [FORECAST, weather.ws],
  );
  assertHas(refusal, { code: "no_agreement", moneyMoved: "no" });
  assertHas(agreed, { price: "0.0006 USDC", service: null });
  assertHas(payment, { amount: "610", fee: "10", moneyMoved: "yes" });
});
