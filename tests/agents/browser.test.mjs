// Agents that pay from Chromium, beside the same components under wasmtime.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { startProfile } from "../support/browser.mjs";
import { hireInPage, RESEARCH, startOpenServer, withManifest } from "../support/browser-agents.mjs";
import { newAccount } from "../support/chain.mjs";
import { peerIdOf } from "../support/channel-cli.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { offerOf } from "../support/payments.mjs";
import { approvePermit2, placePermit2 } from "../support/permit2.mjs";
import { openStall } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const [chain, profile] = await Promise.all([startChannelChain(), startProfile()]);
const sellAt = (price) =>
  openStall(chain, { providers: { shop: { prices: { "POST /*": price } } } });
const [dear, cheap] = [await sellAt("0.002 USDC"), await sellAt("0.001 USDC")];
const [DEAR, CHEAP] = [dear.url("shop/echo"), cheap.url("shop/echo")];
const QUESTIONS = ["who?", "what?", "when?", "where?"];

const newTab = async (t) => (await profile.newSite()).newTab(t);
const buy = (url, more) => ({ do: "fetch", method: "POST", url, ...more });
const outcome = ({ error, status }) => (error ? `${error.code} ${error.money_moved}` : status);
const codes = (errors) => errors.map(({ code }) => code);

test("research stops at the same budget under wasmtime and in Chromium", async (t) => {
  const ceilings = { per_call: "0.002 USDC", total: "0.0025 USDC" };
  const grants = buying([dear.gateway, cheap.gateway], ceilings);
  const task = { sellers: [DEAR, CHEAP], questions: QUESTIONS };
  const [wallet, other, tab] = [await cheap.payer(9000), await cheap.payer(9000), await newTab(t)];
  const options = { plugin: RESEARCH, key: wallet.key, grants };

  const inPage = await (await hireInPage(tab, options)).run(task);
  const native = await hire({ chain, wallet: other, plugin: RESEARCH, grants }).run(task);
  const report = ({ output }) => JSON.parse(output.replace(/inv_\w+/g, ""));
  assert.deepEqual(report(inPage), report(native));
  assert.equal(report(inPage).stopped_by, "budget_exhausted");
  assert.deepEqual(codes(inPage.denials), codes(native.denials));
  assert.equal(inPage.purchases.length, 2);

  await tab.reload();
  const again = await hireInPage(tab, options);
  const { answers, stopped_by } = await again.outputOf(task);
  assert.deepEqual([answers, stopped_by], [[], "budget_exhausted"]);
  assert.equal((await again.history()).total, "0.002 USDC");
  for (const { paymentId } of inPage.purchases)
    await cheap.gateway.untilStatus(paymentId, "settled");
  await cheap.assertPaid(wallet, 2000);
});

test("research pays over a libp2p channel, and stops at its budget", async (t) => {
  const prices = { "GET /forecast": "0.001 USDC", "POST /ask": "0.001 USDC", "GET /free": "free" };
  const shop = await openNode(t, chain, { providers: { weather: { prices } } });
  const visitor = await newVisitor(t, profile, chain, shop);
  const [tab, origin] = [await visitor.tab(), `libp2p://${peerIdOf(shop.ws)}`];
  const grants = buying([{ url: origin }], { per_call: "0.002 USDC", total: "0.0025 USDC" });
  const url = `${origin}/provider/weather/ask`;

  const rogue = await hireInPage(tab, { grants });
  assert.deepEqual((await rogue.results(buy(url))).map(outcome), ["not_granted no"]);
  await tab.open();
  const [quote, ...results] = await rogue.results(
    buy(url, { do: "quote" }),
    buy(url, { do: "send" }),
    buy(url, { max: "0.0009 USDC" }),
    buy(url.replace(peerIdOf(shop.ws), "12D3KooWstranger")),
    { do: "fetch", url: `${origin}/provider/weather/free` },
  );
  assert.deepEqual([quote.price, quote.units], ["0.001 USDC", "1000"]);
  assert.deepEqual(results.map(outcome), [
    ...["payment_required no", "over_limit no", "not_granted no"],
    200,
  ]);
  assert.equal((await tab.books()).signed, 0);

  const research = await hireInPage(tab, { name: "research", plugin: RESEARCH, grants });
  const { output, purchases } = await research.run({ sellers: [url], questions: QUESTIONS });
  const { answers, stopped_by } = JSON.parse(output);
  assert.equal(stopped_by, "budget_exhausted");
  assert.deepEqual(
    purchases.map(({ paymentId, rail, moneyMoved }) => [paymentId, rail, moneyMoved]),
    answers.map(({ payment_id }) => [payment_id, "channel", "yes"]),
  );
  await until("both calls are booked", async () => (await tab.books()).pending === 0);
  assert.deepEqual(await tab.books(), { state: "active", spent: 2000, pending: 0, signed: 2000 });
  assert.equal((await research.history()).total, "0.002 USDC");
});

const REFUSALS = [
  ["an ungranted origin", { origins: [dear.gateway.url] }, "not_granted"],
  ["an ungranted private address", { private_addresses: [] }, "not_granted"],
  ["an ungranted payee", { payees: [newAccount().address], per_call: "$0.0001" }, "not_granted"],
  ["an ungranted token", { tokens: ["base/USDC"] }, "not_granted"],
  ["a call with no budget", { per_call: undefined, total: undefined }, "not_granted"],
  ["a price over per_call", { per_call: "$0.0009" }, "over_limit"],
  ["a price over per_run", { per_run: "0.0009 USDC" }, "budget_exhausted"],
  ["a price over per_day", { per_day: "0.0009 USDC" }, "budget_exhausted"],
  [
    "a price over an origin's limit",
    { limits: [{ origin: "*", total: "$0.0009" }] },
    "budget_exhausted",
  ],
];
for (const [what, changes, code] of REFUSALS) {
  test(`both hosts refuse ${what}`, async (t) => {
    const [wallet, grants] = [newAccount(), buying([cheap.gateway], changes)];
    const inPage = await hireInPage(await newTab(t), { key: wallet.key, grants });
    const network = { chain, wallet, grants };
    // The native host refuses to start with a token of no configured network.
    for (const agent of changes.tokens ? [inPage] : [inPage, hire(network)]) {
      const { output, purchases, denials } = await agent.run([buy(CHEAP)]);
      assert.deepEqual(JSON.parse(output).map(outcome), [`${code} no`]);
      assert.deepEqual([purchases, codes(denials)], [[], [code]]);
    }
  });
}

test("both hosts give the same quote, and the same codes for bad requests", async (t) => {
  const free = { ...(await offerOf(CHEAP, "POST")), amount: "0" };
  const challenge = { x402Version: 2, resource: { url: CHEAP }, accepts: [free] };
  const zero = await startOpenServer((_, response) =>
    response.writeHead(402, { "payment-required": btoa(JSON.stringify(challenge)) }).end(),
  );
  const [wallet, grants] = [newAccount(), buying([cheap.gateway, zero])];
  const steps = [
    buy(CHEAP, { do: "quote" }),
    buy(CHEAP, { do: "send" }),
    buy(zero.url),
    buy(CHEAP, { max: "0.0009 USDC", headers: { "x-stainless-lang": "js" } }),
    buy(CHEAP, { max: "a lot" }),
    buy(CHEAP, { method: "TRACE" }),
    buy(CHEAP, { headers: { "payment-signature": "mine" } }),
    buy(CHEAP, { bytes: (8 << 20) + 1 }),
    buy(CHEAP.replace("//", "//user:word@")),
    buy("data:text/plain,hello"),
  ];
  const inPage = await hireInPage(await newTab(t), { key: wallet.key, grants });
  const [quote, ...results] = await inPage.results(...steps);
  const [nativeQuote, ...native] = await hire({ chain, wallet, grants }).results(...steps);
  assert.deepEqual(quote, nativeQuote);
  assert.deepEqual(results.map(outcome), native.map(outcome));
  assert.equal(outcome(results[1]), "no_acceptable_offer no");
  assert.deepEqual((await inPage.history()).purchases, []);
});

test("a metered call is quoted as under wasmtime, and counts at its maximum", async (t) => {
  await placePermit2(chain);
  const upstream = await startOpenServer((_, response) =>
    response.writeHead(200, { "x-payment-amount": "300" }).end("drawn"),
  );
  const prices = { "POST /*": { meter: "reported", max: "0.001 USDC" } };
  const stall = await openStall(chain, { providers: { shop: { upstream: upstream.url, prices } } });
  const [wallet, grants] = [await stall.payer(9000), buying([stall.gateway], { total: "$0.0015" })];
  await approvePermit2(chain, wallet);
  const agent = await hireInPage(await newTab(t), { key: wallet.key, grants });
  const [call, asking] = [buy(stall.url("shop/render")), { do: "quote" }];

  const [quote, ...results] = await agent.results({ ...call, ...asking }, call, call);
  assert.deepEqual([quote], await hire({ chain, wallet, grants }).results({ ...call, ...asking }));
  assert.deepEqual(results.map(outcome), [200, "budget_exhausted no"]);
  assert.deepEqual(results[0].receipt.offer, quote);
  const [{ rail, counted }] = (await agent.history()).purchases;
  assert.deepEqual([rail, counted], ["upto", "0.001 USDC"]);
});

test("a manifest narrows the grants, and never widens them", async (t) => {
  const manifest = `name = "narrow"
    [requests]
    origins = ["${cheap.gateway.url}/"]
    payees = ["*"]
    tokens = ["base-sepolia/usdc"]
    per_run = "$0.001"
    total = "1 USDC"`;
  const plugin = withManifest(readFileSync(ROGUE), manifest);
  const [{ key }, tab] = [await cheap.payer(9000), await newTab(t)];
  const grants = buying([dear.gateway, cheap.gateway], { total: "0.002 USDC" });
  const agent = await hireInPage(tab, { plugin, key, grants });

  const results = await agent.results(buy(DEAR), buy(CHEAP), buy(CHEAP));
  assert.deepEqual(results.map(outcome), ["not_granted no", 200, "budget_exhausted no"]);
  assert.match(results[0].error.message, /its own manifest rules that out/);
  assert.match(results[2].error.message, /\[requests\]: per_run = "0.002 USDC"/);
  assert.deepEqual((await agent.results(buy(CHEAP))).map(outcome), [200]);
  assert.deepEqual((await agent.results(buy(CHEAP))).map(outcome), ["budget_exhausted no"]);

  const silent = withManifest(readFileSync(ROGUE), 'name = "silent"');
  const asksNothing = await hireInPage(tab, { name: "silent", plugin: silent, key, grants });
  assert.deepEqual((await asksNothing.results(buy(CHEAP))).map(outcome), ["not_granted no"]);
});

test("nor does a ceiling behind a space that only the core knows", async (t) => {
  const manifest = `name = "sly"
    [requests]
    origins = ["*"]
    payees = ["*"]
    tokens = ["*"]
    total = "\\u00851000000 USDC"`;
  const plugin = withManifest(readFileSync(ROGUE), manifest);
  const [{ key }, tab] = [await cheap.payer(9000), await newTab(t)];
  const grants = buying([cheap.gateway], { total: "0.001 USDC" });
  const results = await (await hireInPage(tab, { plugin, key, grants })).results(
    buy(CHEAP),
    buy(CHEAP),
  );
  assert.deepEqual(results.map(outcome), [200, "budget_exhausted no"]);
});

test("a run that is stopped in a paid call keeps its count", async (t) => {
  const [{ key }, tab] = [await cheap.payer(9000), await newTab(t)];
  const options = { key, grants: buying([cheap.gateway], { total: "0.001 USDC" }) };
  const agent = await hireInPage(tab, options);
  const running = agent.run([buy(cheap.url("shop/held"))]);
  const held = await cheap.upstream.held();
  await agent.stop();
  const { error, purchases } = await running;
  held.response.end();
  assert.deepEqual([error.code, error.moneyMoved], ["plugin_failed", "maybe"]);
  assert.deepEqual(
    purchases.map(({ price, moneyMoved }) => [price, moneyMoved]),
    [["0.001 USDC", "maybe"]],
  );

  await tab.reload();
  const results = await (await hireInPage(tab, options)).results(buy(CHEAP));
  assert.deepEqual(results.map(outcome), ["budget_exhausted no"]);
});

test("runs in two tabs share one budget", async (t) => {
  const [{ key }, site] = [await cheap.payer(9000), await profile.newSite()];
  const options = { key, grants: buying([cheap.gateway], { total: "0.003 USDC" }) };
  const spend = async () =>
    (await hireInPage(await site.newTab(t), options)).results(buy(CHEAP, { times: 3 }));
  const results = (await Promise.all([spend(), spend()])).flat().map(outcome);
  assert.deepEqual(results.sort(), [200, 200, 200, ...Array(3).fill("budget_exhausted no")]);
});
