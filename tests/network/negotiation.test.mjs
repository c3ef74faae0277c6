// Coming to terms, and what the terms then bind.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas, cliBuyer, FORECAST } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { PROBE } from "../support/gateway.mjs";
import { nowSecs, startBuyer } from "../support/js-buyer.mjs";
import { answered, failed } from "../support/js-peer.mjs";
import { startMoody } from "../support/moody.mjs";
import { openPeer } from "../support/network.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
let advice;
const questions = [];
const moody = await startMoody({
  slowMs: 3100,
  advise: (question) => questions.push(question) && advice,
});
const [negotiation, prices] = [{ max_discount: 0.3 }, { "GET /forecast": "0.001 USDC" }];
const providers = {
  weather: { negotiation },
  fixed: {},
  single: { negotiation, prices },
  bulk: { negotiation: { ...negotiation, min_deposit: "2 USDC" } },
  brief: { negotiation: { ...negotiation, agreement_secs: 1 } },
  advised: { upstream: moody.url, negotiation: { ...negotiation, route: "/haggle" } },
  plugin: {
    upstream: undefined,
    plugin: PROBE,
    prices: { "GET /count": "0.001 USDC" },
    negotiation: { ...negotiation, route: "/haggle" },
  },
};
const seller = await openPeer(null, chain, { providers });
const pathOf = (name) => `/provider/${name}/forecast`;
const bid = (path, max = "0.0009 USDC", { tcp } = seller) => [
  "network",
  "negotiate",
  path,
  "--peer",
  tcp,
  "--max",
  max,
  "--offer",
  "0.0004 USDC",
];
const paid = async (buyer, id, path) =>
  (await buyer.json(buyer.fetchArgs(id, path))).payment.amount;

test("a price that is agreed before the channel opens binds that route alone, across a restart", async () => {
  const buyer = await cliBuyer(chain);
  const agreed = await buyer.json(bid(FORECAST));
  assertHas(agreed, { amount: "800", peer: seller.id, route: `GET ${FORECAST}`, holds: true });
  const [talk] = await seller.ask("/negotiations");
  assertHas(talk, { state: "accepted", price: "800", round: 6, floor: "700" });
  assert.deepEqual(await seller.ask("/agreements"), [], "an unpaid request writes nothing");

  const id = await buyer.open(seller.tcp);
  assert.equal(await paid(buyer, id, `${FORECAST}?city=Oslo`), "800");
  assert.equal(await paid(buyer, id, pathOf("fixed")), "1000");
  await seller.process.stop("SIGKILL");
  await seller.relaunch();
  assert.equal(await paid(buyer, id), "800");
  assertHas((await seller.ask("/agreements"))[0], { id: agreed.id, side: "seller", calls: 2 });

  const { agreements } = await buyer.json(["network", "agreements", "--end", agreed.id]);
  assertHas(agreements[0], { side: "buyer", calls: 2, holds: false });
  assert.equal(await paid(buyer, id), "1000");
  await buyer.channel("close", id);
  assert.equal(await buyer.outlay(), 3600n);
});

test("says why no price was agreed", async () => {
  const buyer = await cliBuyer(chain);
  for (const [args, why] of [
    [bid(FORECAST, "0.000699 USDC"), /700 units, is past the limit/],
    [bid(pathOf("fixed")), /no negotiable price/],
    [bid("/provider/weather/free"), /is free/],
    [bid("/provider/weather/nothing"), /nothing is sold/],
    [bid(pathOf("bulk")), /only with a deposit of 2 USDC/],
  ]) {
    const { code, message } = await buyer.refusal(args);
    assert.equal(code, "no_agreement");
    assert.match(message, why);
  }
  assert.deepEqual(await buyer.json(["network", "agreements"]), { agreements: [] });
});

test("an agreement needs the deposit that it names, and ends in time", async () => {
  const buyer = await cliBuyer(chain);
  await buyer.json([...bid(pathOf("bulk")), "--deposit", "2 USDC"]);
  const id = await buyer.open(seller.tcp);
  const refusal = await buyer.refusal(buyer.fetchArgs(id, pathOf("bulk")));
  assertHas(refusal, { code: "no_agreement", money_moved: "no" });
  await buyer.channel("top-up", id, "1 USDC");
  await seller.untilChannel(id, { deposit: "2000000" });
  assert.equal(await paid(buyer, id, pathOf("bulk")), "800");

  const routed = await buyer.json([...buyer.fetchArgs(id, pathOf("bulk")), "--to", seller.tcp]);
  assert.equal(routed.payment.amount, "1000");

  await buyer.json(bid(pathOf("brief")));
  await until(
    "it has ended",
    async () => !(await buyer.json(["network", "agreements"])).agreements[0].holds,
  );
  assert.equal(await paid(buyer, id, pathOf("brief")), "1000");
});

test("a provider decides the moves, within the operator's bounds", async () => {
  const buyer = await cliBuyer(chain);
  const agree = async (name, path = pathOf(name)) => (await buyer.json(bid(path))).amount;
  assert.equal(await agree("plugin", "/provider/plugin/count"), "777");
  advice = '{"action":"counter","price":"850"}';
  assert.equal(await agree("advised"), "850");
  assertHas(questions[0], {
    price: "400",
    round: 1,
    asking: "1000",
    floor: "700",
    operation: "GET /forecast",
  });
  // The policy's own price is 800.
  for (advice of [
    '{"action":"counter","price":"699"}',
    '{"action":"counter","price":"1001"}',
    "no",
    " ".repeat(5000),
  ]) {
    assert.equal(await agree("advised"), "800");
  }
  advice = '{"action":"accept"}';
  assert.equal(await agree("advised"), "734");
  advice = '{"action":"reject","reason":"sold out"}';
  assert.match((await buyer.refusal(bid(pathOf("advised")))).message, /sold out/);
});

test("js-libp2p negotiates with the plain messages, and cannot alter or move what it gets", async () => {
  const buyer = await startBuyer(chain, seller.tcp);
  const [{ peer }, channel, negotiation_id] = [buyer, await buyer.open(), "one"];
  const proposal = {
    negotiation_id,
    service_type: "single",
    proposed_price: 1,
    channel_deposit: 0,
    timeout: nowSecs() + 60,
  };
  const late = await peer.ask("NEGOTIATE_PROPOSE", { ...proposal, timeout: nowSecs() - 2 });
  assert.deepEqual([late.type, late.reason], ["NEGOTIATE_REJECT", "the negotiation has expired"]);
  const named = [(await peer.ask("NEGOTIATE_PROPOSE", proposal)).counter_price];
  const counter = () => peer.ask("NEGOTIATE_COUNTER", { negotiation_id, counter_price: 1 });
  while (named.length < 4) named.push((await counter()).counter_price);
  assert.deepEqual(named, [1000, 900, 800, 700]);
  failed(await counter(), 1502, "no_agreement");
  const other = (await startBuyer(chain, seller.tcp)).peer;
  failed(await other.ask("NEGOTIATE_ACCEPT", { negotiation_id }), 1502, "no_agreement");
  const { agreement } = await peer.ask("NEGOTIATE_ACCEPT", { negotiation_id });

  const call = async (name, agreement, amount) =>
    peer.call(pathOf(name), { agreement, payment: await channel.draw(1, 700, { amount }) });
  failed(await call("single", { ...agreement, price: 1 }, 1), 1502, "no_agreement");
  failed(await call("weather", agreement, 700), 1502, "no_agreement");
  failed(await call("single", agreement, 699), 1302, "wrong_amount");
  failed(await call("single", undefined, 700), 1302, "wrong_amount");
  assert.equal(answered(await call("single", agreement, 700)), "sunny");
  assertHas(await seller.channel(channel.id), { charged: "700" });
});

const STORES = {
  SQLite: () => ({}),
  PostgreSQL: async () => ({ store: { url: await (await startPostgres()).createDatabase() } }),
};
for (const [store, options] of Object.entries(STORES)) {
  test(`a slow call takes the penalty off the next that is charged, and violations back a dispute, on ${store}`, async (t) => {
    const sla = { max_latency_ms: 3000, availability: 99, penalty_rate: 0.25 };
    const shop = await openPeer(t, chain, {
      ...(await options()),
      providers: { weather: { upstream: moody.url, negotiation, sla } },
    });
    const buyer = await cliBuyer(chain);
    const id = await buyer.open(shop.tcp);
    const { service } = await buyer.json(bid(FORECAST, undefined, shop));
    assert.deepEqual(service, {
      max_latency_ms: 3000,
      availability_ppm: 990_000,
      penalty_ppm: 250_000,
    });
    const outcomes = [];
    for (moody.mood of ["slow", "failing", "sound", "sound", "sound"]) {
      const { payment } = JSON.parse((await buyer.run([...buyer.fetchArgs(id), "--json"])).stdout);
      outcomes.push(`${payment.amount} ${payment.money_moved}`);
    }
    assert.deepEqual(outcomes, ["800 yes", "600 no", "600 yes", "800 yes", "800 yes"]);
    const record = {
      calls: 5,
      slow: 1,
      failed: 1,
      violations: 2,
      penalties_paid: 1,
      penalties_owed: 0,
    };
    const [[sold], { agreements }] = [
      await shop.ask("/agreements"),
      await buyer.json(["network", "agreements"]),
    ];
    for (const side of [sold, agreements[0]]) assertHas(side, record);
    assert.deepEqual(await shop.events(sold.id), ["agreed", "violation", "violation"]);

    const { disputes } = await buyer.channel("dispute", id);
    assertHas(disputes[0], { grievance: "service", side: "sender", action: "exit", owed: "3000" });
    assert.equal((await chain.untilSettled(id)).payout, 3000n);
    const decided = async () =>
      (await shop.ask("/disputes")).find(({ state }) => state === "decided");
    assertHas(await until("the seller's dispute is decided", decided), {
      grievance: "underpaid_close",
      action: "challenge",
      owed: "3000",
      awarded: "3000",
    });
    await buyer.channel("refresh", id);
    assertHas((await buyer.channel("disputes")).disputes[0], { state: "decided", awarded: "3000" });
  });
}
