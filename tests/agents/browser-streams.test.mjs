// Agents in Chromium that read answers as they arrive, negotiate, and meet a changed price.

import assert from "node:assert/strict";
import { test } from "node:test";
import { buying } from "../support/agents.mjs";
import { startProfile } from "../support/browser.mjs";
import { hireInPage, startOpenServer } from "../support/browser-agents.mjs";
import { peerIdOf } from "../support/channel-cli.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { nowSecs } from "../support/payments.mjs";
import { approvePermit2, placePermit2 } from "../support/permit2.mjs";
import { until } from "../support/until.mjs";

const [chain, profile] = await Promise.all([startChannelChain(), startProfile()]);
await placePermit2(chain);

const PRICE = "0.001 USDC";
const LARGE_BYTES = 9 << 20;

// `/held…` sends one piece and leaves the rest to the test. `/ping` waits for the test too.
const [held, pings] = [new Map(), new Map()];
const upstream = await startOpenServer((request, response) => {
  const { pathname, search } = new URL(request.url, "http://upstream.invalid");
  if (pathname === "/ping") return pings.set(search, response);
  if (pathname === "/large") return response.end(Buffer.alloc(LARGE_BYTES));
  if (!pathname.startsWith("/held")) return response.end("sunny");
  const trailer = pathname === "/held-metered" && { trailer: "x-payment-amount" };
  response.writeHead(200, { "content-type": "text/event-stream", ...trailer }).write("first");
  held.set(search, response);
});

const prices = {
  "GET /forecast": PRICE,
  "GET /large": PRICE,
  "GET /held": PRICE,
  "GET /held-free": "free",
  "GET /held-metered": { meter: "reported", max: PRICE },
};
const shop = await openNode(null, chain, {
  providers: {
    weather: { upstream: upstream.url, prices },
    haggler: { negotiation: { max_discount: 0.3 } },
  },
});

const outcome = ({ error, status }) => (error ? `${error.code} ${error.money_moved}` : status);
const stream = (url, more) => ({ do: "stream", url, ...more });
const chargeOf = ({ headers }) => new Map(headers).get("x-payment-amount");

async function overHttp(t, ceilings) {
  const [wallet, tab] = [await chain.buyer(20_000), await (await profile.newSite()).newTab(t)];
  await approvePermit2(chain, wallet);
  const grants = buying([shop, upstream], ceilings);
  const agent = await hireInPage(tab, { key: wallet.key, grants });
  return { agent, urlOf: (path) => `${shop.url}/provider/${path}` };
}

async function overChannel(t, ceilings, { seller = shop, approve } = {}) {
  const tab = await (await newVisitor(t, profile, chain, seller)).tab();
  await tab.open();
  const origin = `libp2p://${peerIdOf(seller.ws)}`;
  const grants = buying([{ url: origin }, upstream], ceilings);
  const agent = await hireInPage(tab, { grants, approve });
  return { agent, tab, urlOf: (path) => `${origin}/provider/${path}` };
}

// A step that reads a held answer, and the upstream's end of it once the plugin has its first piece.
let holds = 0;
function hold(url, more) {
  const query = `?${++holds}`;
  return {
    step: stream(url + query, { ping: `${upstream.url}/ping${query}`, ...more }),
    async afterFirstPiece() {
      (await until("the plugin has a piece", () => pings.get(query))).end();
      return held.get(query);
    },
  };
}

for (const [way, start] of Object.entries({ HTTP: overHttp, "a channel": overChannel })) {
  test(`over ${way}, a piece reaches the plugin before the seller sends the rest`, async (t) => {
    const { agent, urlOf } = await start(t);
    const { step, afterFirstPiece } = hold(urlOf("weather/held"));
    const running = agent.run([step]);
    (await afterFirstPiece()).end(" and last");

    const { output, purchases } = await running;
    const [{ status, first, body, failures, receipt }] = JSON.parse(output);
    assert.deepEqual([status, first, body, failures], [200, "first", "first and last", []]);
    assert.deepEqual(
      purchases.map(({ paymentId, price }) => [paymentId, price]),
      [[receipt.payment_id, PRICE]],
    );
  });

  test(`over ${way}, a stream may be larger than a whole answer`, async (t) => {
    const { agent, urlOf } = await start(t);
    const url = urlOf("weather/large");
    const [read, whole] = await agent.results(stream(url, { count: true }), { do: "fetch", url });
    assert.deepEqual([read.bytes, read.failures], [LARGE_BYTES, []]);
    assert.equal(whole.error.code, "answer_lost");
  });

  test(`over ${way}, the grants and the budget refuse a stream`, async (t) => {
    const { agent, urlOf } = await start(t, { total: "0.0015 USDC" });
    const url = urlOf("weather/forecast");
    const { output, purchases, denials } = await agent.run([
      stream(url, { max: "0.0009 USDC" }),
      stream(shop.upstream.url),
      stream(url, { times: 2 }),
    ]);
    assert.deepEqual(JSON.parse(output).map(outcome), [
      ...["over_limit no", "not_granted no"],
      ...[200, "budget_exhausted no"],
    ]);
    assert.deepEqual([purchases.length, denials.length], [1, 2]);
  });

  test(`over ${way}, a broken stream gives the same failure on each read`, async (t) => {
    const { agent, urlOf } = await start(t);
    const { step, afterFirstPiece } = hold(urlOf("weather/held"));
    const running = agent.results(step);
    (await afterFirstPiece()).destroy();

    const [{ body, failures, receipt }] = await running;
    const { code, payment_id, money_moved } = failures[0].error;
    assert.deepEqual([body, failures], ["first", [failures[0], failures[0]]]);
    assert.deepEqual(
      [code, payment_id, money_moved],
      ["answer_lost", receipt.payment_id, receipt.money_moved],
    );
  });

  test(`over ${way}, a metered stream's headers show its charge after its end`, async (t) => {
    const { agent, urlOf } = await start(t);
    const { step, afterFirstPiece } = hold(urlOf("weather/held-metered"));
    const running = agent.results(step);
    const response = await afterFirstPiece();
    response.addTrailers({ "x-payment-amount": "300" });
    response.end();

    const [answer] = await running;
    assert.deepEqual([chargeOf(answer), answer.receipt.offer.price], ["300", PRICE]);
  });

  test(`over ${way}, dropping an answer hangs up, and so does the end of the run`, async (t) => {
    const { agent, urlOf } = await start(t);
    const url = urlOf("weather/held-free");
    const [dropped, kept] = [hold(url, { pieces: 1 }), hold(url, { pieces: 1, keep: true })];
    const running = agent.results(dropped.step, kept.step);

    // The run cannot end before the second ping is answered.
    const first = await dropped.afterFirstPiece();
    await until("the dropped answer is closed", () => first.closed);
    const second = await kept.afterFirstPiece();
    assert.deepEqual((await running).map(outcome), [200, 200]);
    await until("the kept answer is closed", () => second.closed);
  });
}

test("over a channel, a metered stream that breaks off costs nothing", async (t) => {
  const { agent, urlOf } = await overChannel(t);
  const { step, afterFirstPiece } = hold(urlOf("weather/held-metered"));
  const running = agent.run([step]);
  (await afterFirstPiece()).destroy();

  const { output, purchases } = await running;
  const [answer] = JSON.parse(output);
  assert.deepEqual(answer.failures.map(outcome), Array(2).fill("answer_lost no"));
  assert.deepEqual([chargeOf(answer), purchases[0].moneyMoved], ["0", "no"]);
});

test("the ninth open answer is refused before anything is sent", async (t) => {
  const server = await startOpenServer((_, response) => response.end("sunny"));
  const tab = await (await profile.newSite()).newTab(t);
  const agent = await hireInPage(tab, { grants: buying([server]) });
  const steps = [stream(server.url, { times: 9 }), stream(server.url, { times: 9, keep: true })];

  // A run's answers end with it, so the next run has all eight.
  for (const runs of [1, 2]) {
    const results = await agent.results(...steps);
    assert.deepEqual(results.map(outcome), [...Array(17).fill(200), "invalid_request no"]);
    assert.equal(server.requests.length, 17 * runs);
  }
});

test("a negotiated price holds for the agent's later calls and runs", async (t) => {
  const { agent, tab, urlOf } = await overChannel(t, { per_call: "0.0009 USDC" });
  const url = urlOf("haggler/forecast");
  const call = { do: "fetch", url };
  const [refused, agreed, paid] = await agent.results(
    call,
    { do: "negotiate", url, max: "0.0009 USDC", opening: "0.0004 USDC" },
    call,
  );
  assert.equal(outcome(refused), "over_limit no");
  assert.deepEqual([agreed.offer.price, agreed.offer.units], ["0.0008 USDC", "800"]);
  assert.ok(agreed.expires_at_secs > nowSecs());
  assert.deepEqual(paid.receipt.offer, agreed.offer);

  const [quote, later] = await agent.results(
    { do: "quote", url },
    stream(`${url}?city=Oslo`, { max: "0.0008 USDC" }),
  );
  assert.deepEqual([quote, later.receipt.offer], [agreed.offer, agreed.offer]);
  assert.equal((await agent.history()).total, "0.0016 USDC");
  await until("both calls are booked", async () => (await tab.books()).spent === 1600);
});

test("says why no price was agreed", async (t) => {
  const { agent, urlOf } = await overChannel(t);
  const url = urlOf("haggler/forecast");
  const bid = (url, max = PRICE) => ({ do: "negotiate", url, max });
  const results = await agent.results(
    bid(url, "0.0001 USDC"),
    bid(urlOf("weather/forecast")),
    bid(url, "a lot"),
    bid(upstream.url),
    bid(url.replace(peerIdOf(shop.ws), "12D3KooWstranger")),
  );
  assert.deepEqual(
    results.map(({ error }) => error.code),
    ["no_agreement", "no_agreement", "invalid_amount", "invalid_request", "not_granted"],
  );
});

// An agent whose seller takes the next of `changes` as its price each time that a payment is approved,
// which is after the price was asked and before it is paid.
async function repricing(t, ceilings, changes) {
  const seller = await openNode(t, chain, {
    providers: { weather: { prices: { "GET /forecast": PRICE } } },
  });
  async function approve() {
    if (changes.length === 0) return true;
    seller.config.providers.weather.prices["GET /forecast"] = changes.shift();
    seller.save();
    await seller.process.stop();
    await seller.relaunch();
    return true;
  }
  const { agent, urlOf } = await overChannel(t, ceilings, { seller, approve });
  const { output, purchases } = await agent.run([{ do: "fetch", url: urlOf("weather/forecast") }]);
  return {
    result: JSON.parse(output)[0],
    purchases: purchases.map(({ price, moneyMoved }) => `${price} ${moneyMoved}`),
    total: (await agent.history()).total,
  };
}

test("a repriced call is counted anew, and paid at its new price", async (t) => {
  const { result, purchases, total } = await repricing(t, { per_call: "$0.002" }, ["0.002 USDC"]);
  assert.deepEqual([result.body, result.receipt.offer.price], ["sunny", "0.002 USDC"]);
  assert.deepEqual([purchases, total], [["0.001 USDC no", "0.002 USDC yes"], "0.003 USDC"]);
});

test("a new price over the grants is not paid", async (t) => {
  const { result, purchases } = await repricing(t, { per_call: PRICE }, ["0.002 USDC"]);
  assert.deepEqual([outcome(result), purchases], ["over_limit no", ["0.001 USDC no"]]);
});

test("a call that is repriced twice is not tried a third time", async (t) => {
  const changes = ["0.002 USDC", "0.003 USDC"];
  const { result, purchases } = await repricing(t, { per_call: "$0.003" }, changes);
  assert.equal(outcome(result), "wrong_amount no");
  assert.deepEqual(purchases, ["0.001 USDC no", "0.002 USDC no"]);
});
