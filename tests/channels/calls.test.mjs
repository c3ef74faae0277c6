// A call over a channel is priced and guarded as over HTTP, and is charged only if it is answered.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import {
  assertBooks,
  changesNothing,
  DEPOSIT,
  FORECAST,
  newDraw,
  nowSecs,
  PRICE,
  startBuyer,
} from "../support/js-buyer.mjs";
import {
  accepted,
  answered,
  CALLS,
  dial,
  failed,
  MAX_PAYLOAD,
  rejected,
} from "../support/js-peer.mjs";
import { startServer } from "../support/server.mjs";
import { startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const upstream = await startUpstream();
const gone = await startServer(() => {});
const prices = {
  "GET /forecast": "0.001 USDC",
  "POST /forecast": "0.001 USDC",
  "GET /cities/{name}": "0.001 USDC",
  "GET /held": "0.001 USDC",
  "POST /echo": "0.001 USDC",
  "GET /dear": "0.005 USDC",
  "GET /docs/*": "free",
};
const sold = (own) => ({ upstream: upstream.url, prices, ...own });
const otherPayee = newAccount().address;
const shop = await openNode(null, chain, {
  providers: {
    weather: sold(),
    gone: sold({ upstream: gone.url }),
    "http-only": sold({ rails: ["exact"] }),
    neighbour: sold({ pay_to: otherPayee }),
  },
});
shop.upstream = upstream;
// Only now, so that the seller cannot have been given its port.
gone.stop();

const buyer = await startBuyer(chain, shop.ws);
const { peer } = buyer;
const offerTo = (payee) => buyer.offers.find(({ receiver }) => receiver === payee);
const open = () => buyer.open(offerTo(shop.seller));
const weather = (path) => `/provider/weather/${path}`;
const pairs = (...headers) => headers.map(([name, value]) => [name, Buffer.from(value)]);
const header = ({ headers }, wanted) =>
  headers.filter(([name]) => name === wanted).map(([, value]) => Buffer.from(value).toString());
const assertUnchanged = (action) => changesNothing(chain, shop, action);

// Starts a call that the upstream keeps until the test answers it.
async function hold(payment, from = peer) {
  const stream = await from.stream(CALLS);
  stream.send("CALL", { method: "GET", path: weather("held"), payment });
  return { stream, ...(await upstream.held()) };
}

// No test charges it, so that its first voucher is always good.
const idle = await open();

test("a call with no payment gets the price", () =>
  assertUnchanged(async () => {
    for (const [path, price] of Object.entries({ forecast: 1000, "%64ear?a=b": 5000 })) {
      const error = failed(await peer.call(weather(path)), 1301, "payment_required");
      assert.deepEqual([error.price, error.money_moved], [price, "no"]);
    }
  }));

test("a free route needs no channel, and leaves a payment unused", async () => {
  answered(await (await dial(shop.tcp)).call(weather("docs/a")), { charged: false });
  const payment = await idle.draw(1, PRICE);
  answered(await peer.call(weather("docs/a"), { payment }), { charged: false });
  await assertBooks(shop, idle, { signed: 0, charged: 0, held: 0 });
});

test("a draw for more or less than the price is refused with the price", () =>
  assertUnchanged(async () => {
    for (const amount of [0, PRICE - 1, PRICE + 1]) {
      const payment = await idle.draw(1, 9000, { amount });
      const error = failed(await peer.call(FORECAST, { payment }), 1302, "wrong_amount");
      assert.equal(error.price, PRICE);
    }
  }));

const BAD_PAYMENTS = {
  "no draw": [1501, "malformed_payment", () => idle.voucher(1, PRICE)],
  "a stranger's voucher": [
    1101,
    "invalid_signature",
    async () => ({ ...(await idle.voucher(1, PRICE, newAccount())), draw: newDraw() }),
  ],
  "a voucher under the price": [1104, "invalid_voucher", () => idle.draw(1, PRICE - 1)],
  "a voucher over the deposit": [1100, "insufficient_funds", () => idle.draw(1, DEPOSIT + 1)],
  "an expired draw": [
    1102,
    "payment_expired",
    () => idle.draw(1, PRICE, { expires_at: nowSecs() - 1 }),
  ],
};
for (const [what, [code, name, make]] of Object.entries(BAD_PAYMENTS)) {
  test(`a payment with ${what} buys nothing`, () =>
    assertUnchanged(async () => {
      const error = failed(await peer.call(FORECAST, { payment: await make() }), code, name);
      assert.equal(error.money_moved, "no");
    }));
}

const assertStopped = (calls, code, name) =>
  assertUnchanged(async () => {
    const payment = await idle.draw(1, PRICE);
    for (const { path = FORECAST, ...fields } of calls) {
      const error = await peer.call(path, { payment, ...fields });
      assert.deepEqual([path, fields, error.code, error.name], [path, fields, code, name]);
    }
  });
const atPaths = (...paths) => paths.map((path) => ({ path }));

test("an unknown route is not found, and nor are the gateway's own pages", async () => {
  const below = ["Forecast", "forecast/", "forecast.json", "forecast;a", "docs", "cities/", ""];
  const others = ["/provider/nobody/forecast", "/provider/weather", "/forecast", "/", "/ready"];
  const methods = ["HEAD", "PUT", "get"].map((method) => ({ method }));
  await assertStopped(
    [...atPaths(...below.map(weather), ...others), ...methods],
    1300,
    "not_found",
  );
});

test("no path climbs out of a free or a cheap wildcard", async () => {
  const tails = [
    ...["../dear", "./../dear", "a/../../dear", "/dear", "..", "."],
    ...["%2e%2e/dear", ".%2E/dear", "..%2fdear", "%2e%2e%2Fdear", "..%5cdear", "..\\dear"],
    ...["..;/dear", "..%3b/dear", "..%20/dear", "..%09/dear", "..%00/dear", "a%0d%0aX:%20y"],
    ...["%252e%252e/dear", "%25%32%65%25%32%65/dear", "..%252fdear", "%c0%ae%c0%ae/dear"],
    ...["%ef%bc%8e%ef%bc%8e/dear", "..%ef%bc%8fdear", "．．/dear", "a".repeat(4096)],
  ];
  const paths = tails.flatMap((tail) => [weather(`docs/${tail}`), weather(`cities/${tail}`)]);
  paths.push(
    "//provider/weather/dear",
    "/provider/weather%2fdear",
    "/provider/gone/../weather/dear",
  );
  await assertStopped(atPaths(...paths), 1501, "invalid_path");
});

test("what no HTTP request could say is refused", async () => {
  const calls = [
    ...atPaths("", "provider/weather/forecast", `${upstream.url}${FORECAST}`),
    ...atPaths(`${FORECAST}?a b`, `${FORECAST}? HTTP/1.1\r\n\r\nGET /dear`),
    { method: "GET /dear" },
    { method: "" },
    { headers: pairs(["x-own", "a\r\nX-Marketplace-Payer: forged"]) },
    { headers: pairs(["x-marketplace-payer ", "forged"]) },
    { headers: pairs([":path", "/dear"]) },
  ];
  await assertStopped(calls, 1501, "invalid_request");
});

test("a call's head has at most 100 headers and 32 KiB", async () => {
  const many = (count) => pairs(...Array.from({ length: count }, (_, at) => [`x-${at}`, "a"]));
  const large = pairs(["x-own", "a".repeat(32 * 1024)]);
  await assertStopped([{ headers: many(101) }, { headers: large }], 1501, "request_too_large");
  answered(await peer.call(weather("docs/a"), { headers: many(100) }), { charged: false });
});

test("a path is forwarded in the form that was priced", async () => {
  const payment = await (await open()).draw(1, PRICE);
  answered(await peer.call(weather("%63ities/%4fslo;x?q=%41#/../dear"), { payment }));
  assert.equal(upstream.requests.at(-1).url, "/cities/Oslo%3Bx?q=%41");
});

test("the upstream is told the payer and the invoice, and sees no forgery", async () => {
  const names = [
    ...["X-Marketplace-Payer", "x-marketplace-invoice", "X_Marketplace_Payer", "X-Marketplace-A"],
    ...["X-Forwarded-For", "X-Forwarded-Proto", "X_Forwarded_Host", "Forwarded", "X-Real-IP"],
    ...["X-HTTP-Method-Override", "X-Original-URL", "Payment-Signature", "X-Payment"],
  ];
  const headers = pairs(
    ...names.map((name) => [name, "forged"]),
    ["Connection", "X-Marketplace-Payer, X-Forwarded-For"],
    ["X-Own", "kept"],
  );
  async function seenFrom(path, payment) {
    assert.equal((await peer.call(path, { headers, payment })).status, 200);
    const seen = upstream.requests.at(-1).headers;
    assert.doesNotMatch(JSON.stringify(seen), /forged/);
    assert.deepEqual([seen["x-own"], seen["x-forwarded-for"]], ["kept", "127.0.0.1"]);
    return [seen["x-marketplace-payer"], seen["x-marketplace-invoice"]];
  }
  const channel = await open();
  const payment = await channel.draw(1, PRICE);
  const told = [buyer.sender.address, channel.paymentId(payment)];
  assert.deepEqual(await seenFrom(FORECAST, payment), told);
  assert.deepEqual(await seenFrom(weather("docs/a")), [undefined, undefined]);
});

test("a body reaches the upstream whole, whatever the headers say of its length", async () => {
  const channel = await open();
  const body = Buffer.from("0\r\n\r\nGET /dear HTTP/1.1\r\nHost: a\r\n\r\n");
  const runs = upstream.requests.length;
  const claims = [
    ["Content-Length", "0"],
    ["Content-Length", "9999"],
    ["Transfer-Encoding", "chunked"],
  ];
  for (const claim of claims) {
    const call = { method: "POST", body, headers: pairs(claim) };
    const answer = await peer.call(weather("echo"), {
      ...call,
      payment: await channel.draw(1, 9000),
    });
    assert.equal(answered(answer), body.toString());
  }
  assert.equal(upstream.requests.length, runs + claims.length);
});

test("a provider cannot pass off another payment's id", async () => {
  const channel = await open();
  const payment = await channel.draw(1, PRICE);
  const { stream, response } = await hold(payment);
  response.writeHead(200, { "X-Payment-Id": "forged", "X-Own": ["a", "b"] }).end();
  const answer = await stream.answer();
  assert.equal(answered(answer), "");
  assert.deepEqual(header(answer, "x-payment-id"), [channel.paymentId(payment)]);
  assert.deepEqual(header(answer, "x-own"), ["a", "b"]);
});

test("overlapping calls under one voucher never exceed its ceiling", async () => {
  const channel = await open();
  const voucher = await channel.voucher(1, 4 * PRICE - 1);
  const runs = upstream.requests.length;
  const replies = [];
  const calls = Array.from({ length: 12 }, async () => {
    replies.push(await peer.call(weather("held"), { payment: { ...voucher, draw: newDraw() } }));
  });
  const started = () => upstream.requests.length - runs;
  await until("each call is refused or held", () => replies.length + started() === 12);
  assert.equal(started(), 3);
  for (const reply of replies) failed(reply, 1104, "invalid_voucher");
  await assertBooks(shop, channel, { held: 3 * PRICE, charged: 0 });
  rejected(await channel.update({ ...voucher, draw: newDraw() }), "invalid_voucher");
  rejected(await channel.close(1, 3 * PRICE - 1), "wrong_amount");

  for (let held = 0; held < 3; held++) (await upstream.held()).response.end("sunny");
  await Promise.all(calls);
  for (const reply of replies.slice(9)) answered(reply);
  await assertBooks(shop, channel, { held: 0, charged: 3 * PRICE, payments: 3 });
});

test("a call with an older voucher is served under the newest", async () => {
  const channel = await open();
  const [first, second] = [await channel.draw(1, PRICE), await channel.draw(2, 2 * PRICE)];
  for (const payment of [second, first]) answered(await peer.call(FORECAST, { payment }));
  await assertBooks(shop, channel, { signed: 2 * PRICE, charged: 2 * PRICE });
});

async function abandon(payment, leave, from) {
  const { stream, response } = await hold(payment, from);
  await Promise.all([once(response, "close"), leave(stream)]);
}

// Each makes a call that must cost nothing.
const UNSERVED = {
  "its provider answers 500": async (payment) => {
    const { stream, response } = await hold(payment);
    response.writeHead(500).end("no forecast");
    const { status, charged, body } = await stream.answer();
    assert.deepEqual([status, charged, body.toString()], [500, false, "no forecast"]);
  },
  "its provider cannot be reached": async (payment) => {
    const error = await peer.call("/provider/gone/forecast", { payment });
    assert.equal(failed(error, 1502, "provider_failed").money_moved, "no");
  },
  "its provider hangs up": async (payment) => {
    const { stream, response } = await hold(payment);
    response.destroy();
    assert.equal(failed(await stream.answer(), 1502, "provider_failed").money_moved, "no");
  },
  "its stream is reset": (payment) => abandon(payment, (stream) => stream.reset()),
  "its stream is ended": (payment) => abandon(payment, (stream) => stream.end()),
  "its connection is closed": async (payment) => {
    await abandon(payment, peer.hangUp);
    await peer.redial();
  },
};
for (const [when, call] of Object.entries(UNSERVED)) {
  test(`a call costs nothing if ${when}, and its credit buys the next`, async () => {
    const channel = await open();
    const payment = await channel.draw(1, PRICE);
    await call(payment);
    await shop.untilRecord(channel.paymentId(payment), { status: "released" });
    await assertBooks(shop, channel, { charged: 0, held: 0 });
    assert.deepEqual(await channel.outcomes(payment), ["no"]);

    answered(await peer.call(FORECAST, { payment: { ...payment, draw: newDraw() } }));
    await assertBooks(shop, channel, { signed: PRICE, charged: PRICE, held: 0 });
  });
}

test("an outcome of no is final: the released payment is not taken again", async () => {
  const channel = await open();
  const payment = await channel.draw(1, PRICE);
  await UNSERVED["its provider answers 500"](payment);
  assert.deepEqual(await channel.outcomes(payment), ["no"]);
  await assertUnchanged(async () => {
    assert.equal((await peer.call(weather("held"), { payment })).code, 1103);
    assert.equal((await peer.call(FORECAST, { payment })).code, 1103);
    rejected(await channel.update(payment), "payment_replayed");
  });
});

test("a call that is sent again gets the stored answer, and runs once", async () => {
  const channel = await open();
  const call = { method: "POST", body: Buffer.from("Oslo"), payment: await channel.draw(1, 9000) };
  const text = answered(await peer.call(FORECAST, call));
  await assertUnchanged(async () => {
    assert.equal(answered(await peer.call(FORECAST, call)), text);
    await peer.hangUp();
    await peer.redial();
    assert.equal(answered(await peer.call(FORECAST, call)), text);
  });
  await assertBooks(shop, channel, { charged: PRICE, payments: 1 });
});

test("copies of a call that overlap run once", async () => {
  const channel = await open();
  const payment = await channel.draw(1, 9000);
  const runs = upstream.requests.length;
  const replies = await Promise.all(
    Array.from({ length: 12 }, () => peer.call(FORECAST, { payment })),
  );
  const [answers, errors] = ["ANSWER", "ERROR"].map((type) =>
    replies.filter((r) => r.type === type),
  );
  assert.deepEqual([...new Set(answers.map((answer) => answered(answer)))], [`run ${runs + 1}`]);
  for (const error of errors)
    assert.notEqual(failed(error, 1103, "payment_replayed").money_moved, "no");
  assert.equal(upstream.requests.length, runs + 1);
  await assertBooks(shop, channel, { charged: PRICE, held: 0 });
});

test("a draw's id buys no other request", async () => {
  const channel = await open();
  const call = { method: "POST", body: Buffer.from("Oslo"), payment: await channel.draw(1, 9000) };
  answered(await peer.call(FORECAST, call));
  const others = [
    { body: Buffer.from("Rome") },
    { method: "GET" },
    { path: `${FORECAST}?days=2` },
    { path: weather("echo") },
  ];
  await assertUnchanged(async () => {
    for (const { path = FORECAST, ...changes } of others) {
      failed(await peer.call(path, { ...call, ...changes }), 1103, "identifier_conflict");
    }
  });
});

test("a draw that paid for no call buys none", async () => {
  const channel = await open();
  const payment = await channel.draw(1, 9000);
  accepted(await channel.update(payment));
  await assertUnchanged(async () => {
    const error = failed(await peer.call(FORECAST, { payment }), 1103, "payment_replayed");
    assert.equal(error.money_moved, "yes");
  });
});

test("a large answer arrives whole in several frames, and the stream goes on", async () => {
  const channel = await open();
  const large = randomBytes(3 * MAX_PAYLOAD + 1);
  const { stream, response } = await hold(await channel.draw(1, PRICE));
  response.end(large);
  const { status, charged, frames, body } = await stream.answer();
  assert.deepEqual([status, charged, frames > 3, body.equals(large)], [200, true, true, true]);

  const payment = await channel.draw(2, 2 * PRICE);
  const sent = large.subarray(0, 984 * 1024);
  stream.send("CALL", { method: "POST", path: weather("echo"), body: sent, payment });
  assert.ok((await stream.answer()).body.equals(sent));
  await assertBooks(shop, channel, { charged: 2 * PRICE });
});

test("a provider that breaks off gives an ERROR, and the charge is taken back", async () => {
  const channel = await open();
  const payment = await channel.draw(1, PRICE);
  const { stream, response } = await hold(payment);
  response.write("sun");
  const { type, charged, more } = await stream.next();
  assert.deepEqual([type, charged, more], ["ANSWER", true, true]);
  response.destroy();
  const error = failed(await stream.answer(), 1502, "provider_failed");
  assert.deepEqual(await channel.outcomes(payment), ["no"]);
  failed(await peer.call(weather("held"), { payment }), 1103, "payment_replayed");
  assert.equal(error.money_moved, "maybe");
  await assertBooks(shop, channel, { charged: 0 });
});

test("outcomes are yes once charged, maybe while they could be, and otherwise no", async () => {
  const [channel, other] = [await open(), await open()];
  const draw = (changes) => channel.draw(1, 9000, changes);
  const [served, running, unsent] = [await draw(), await draw(), await draw()];
  const justExpired = await draw({ expires_at: nowSecs() - 1 });
  const lapsed = await draw({ expires_at: nowSecs() - 31 });
  answered(await peer.call(FORECAST, { payment: served }));
  const { stream, response } = await hold(running);
  const outcomes = await channel.outcomes(served, running, unsent, justExpired, lapsed);
  assert.deepEqual(outcomes, ["yes", "maybe", "maybe", "maybe", "no"]);
  response.end("sunny");
  answered(await stream.answer());
  assert.deepEqual(await channel.outcomes(running), ["yes"]);

  const elsewhere = { ...channel.outcomesQuery([served]), channel_id: other.channel_id };
  assert.deepEqual((await peer.ask("OUTCOMES_QUERY", elsewhere)).charged, ["maybe"]);
});

test("a query is about at most 256 payments", async () => {
  const unsent = Array.from({ length: 257 }, () => ({ draw: newDraw() }));
  assert.deepEqual(await idle.outcomes(...unsent.slice(1)), Array(256).fill("maybe"));
  failed(await peer.ask("OUTCOMES_QUERY", idle.outcomesQuery(unsent)), 1501, "request_too_large");
});

test("a provider with only the exact rail is not offered, and is not sold", async () => {
  assert.deepEqual(offerTo(shop.seller).providers.toSorted(), ["gone", "weather"]);
  await assertStopped(atPaths("/provider/http-only/forecast"), 1300, "not_found");
});

test("a provider with another payee is sold only over a channel to that payee", async () => {
  const path = "/provider/neighbour/forecast";
  await assertStopped(atPaths(path), 1302, "wrong_payee");
  assert.deepEqual(offerTo(otherPayee).providers, ["neighbour"]);
  const channel = await buyer.open(offerTo(otherPayee));
  answered(await peer.call(path, { payment: await channel.draw(1, PRICE) }));
});
