// `channel.fetch` and `channel.pay` in Chromium.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { FORECAST, newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const [chain, profile] = [await startChannelChain(), await startProfile()];
const waiting = [];
const upstream = await startServer(async (request, response) => {
  if (request.url === "/wait") return waiting.push(response);
  if (request.url === "/events") return response.write("first", () => waiting.push(response));
  if (request.url === "/empty") return response.writeHead(204).end();
  response.setHeader("x-seen", `${request.method} ${request.url} ${request.headers["x-note"]}`);
  response.end(await readBody(request));
});
const prices = Object.fromEntries(["GET", "PUT", "POST"].map((verb) => [`${verb} /*`, "$0.001"]));
const dear = { prices: { "GET /forecast": "0.002 USDC" } };
const providers = { weather: {}, dear, echo: { upstream: upstream.url, prices } };
const shop = await openNode(null, chain, { providers });
const nextWaiting = () => until("the provider has the call", () => waiting.shift());

async function opened(t, terms) {
  const buyer = await newVisitor(t, profile, chain, shop, terms);
  const tab = await buyer.tab();
  return { ...tab, buyer, id: await tab.open() };
}

test("a call carries its method, query, headers and body, and its answer says what it cost", async (t) => {
  const tab = await opened(t);
  const { seen, isSame, payment } = await tab.run(async () => {
    const body = Uint8Array.from({ length: 984 * 1024 }, (_, place) => place % 251);
    const init = { method: "PUT", headers: { "X-Note": "caf\u00e9" }, body };
    const response = await channel.fetch("/provider/echo/a b?city=Troms\u00f8", init);
    const echo = new Uint8Array(await response.arrayBuffer());
    const isSame = echo.length === body.length && echo.every((byte, at) => byte === body[at]);
    return { seen: response.headers.get("x-seen"), isSame, payment: response.payment };
  });
  assert.deepEqual([seen, isSame], ["PUT /a%20b?city=Troms%C3%B8 caf\u00e9", true]);
  assert.deepEqual(
    [payment.price, payment.moneyMoved, payment.payTo, payment.network],
    ["0.001 USDC", "yes", shop.seller, "eip155:84532"],
  );
  const record = await shop.record(payment.paymentId);
  assert.deepEqual([record.rail, record.payer], ["channel", tab.buyer.account.address]);
});

test("takes a Request and a form, and gives an answer with no body", async (t) => {
  const tab = await opened(t);
  const got = await tab.run(async () => {
    const request = new Request("/provider/echo/x", { method: "POST", body: "from a request" });
    const form = { method: "POST", body: new URLSearchParams({ city: "Oslo" }) };
    return [
      await (await channel.fetch(request)).text(),
      await (await channel.fetch("/provider/echo/x", form)).text(),
      (await channel.fetch("/provider/echo/empty")).status,
    ];
  });
  assert.deepEqual(got, ["from a request", "city=Oslo", 204]);
});

test("what is free, fails or is refused costs nothing", async (t) => {
  const tab = await opened(t);
  const got = await tab.run(async () => {
    const [free, broken] = [
      await channel.fetch("/provider/weather/free"),
      await channel.fetch("/provider/weather/broken"),
    ];
    const refusals = [
      channel.fetch("/provider/nobody/forecast"),
      channel.fetch("/provider/dear/forecast"),
      channel.fetch("/provider/echo/x", { method: "POST", body: new Uint8Array(1 << 20) }),
      channel.pay("2 USDC"),
      channel.pay("1,000"),
    ].map(failureOf);
    return {
      free: [await free.text(), free.payment ?? null],
      broken: [broken.status, await broken.text(), broken.payment.moneyMoved],
      refusals: (await Promise.all(refusals)).map((e) => [e.code, e.moneyMoved]),
    };
  });
  const codes = ["not_found", "over_limit", "request_too_large", "insufficient_funds"];
  assert.deepEqual(got, {
    free: ["sunny", null],
    broken: [500, "no forecast", "no"],
    refusals: [...codes, "invalid_amount"].map((code) => [code, "no"]),
  });
  assert.deepEqual(await tab.books(), { state: "active", spent: 0, pending: 0, signed: 1000 });

  // The failed call's share of the ceiling pays for the next.
  assert.equal(await tab.call(), "sunny");
  assert.deepEqual(await tab.books(), { state: "active", spent: 1000, pending: 0, signed: 1000 });
  assert.equal((await tab.run(() => channel.pay("0.25 USDC"))).price, "0.25 USDC");
  await tab.run(() => channel.close());
  assert.equal(await tab.buyer.spent(), 251_000n);
});

test("no more than maxPending is signed for calls that have no answer", async (t) => {
  const tab = await opened(t, { maxPending: "0.003 USDC" });
  const calls = Promise.all(Array.from({ length: 5 }, () => tab.call("/provider/echo/wait")));
  await until("three calls run", () => waiting.length >= 3);
  assert.deepEqual(await tab.books(), { state: "active", spent: 0, pending: 3000, signed: 3000 });
  for (let answered = 0; answered < 5; answered++) (await nextWaiting()).end("done");
  assert.deepEqual(await calls, Array(5).fill("done"));
  assert.deepEqual(await tab.books(), { state: "active", spent: 5000, pending: 0, signed: 5000 });
});

test("an answer streams, and cancelling it reaches the provider", async (t) => {
  const tab = await opened(t);
  const read = () => tab.run(async () => new TextDecoder().decode((await reader.read()).value));
  await tab.run(async () => {
    globalThis.reader = (await channel.fetch("/provider/echo/events")).body.getReader();
  });
  assert.equal(await read(), "first");
  const response = await nextWaiting();
  response.write("second");
  assert.equal(await read(), "second");
  await tab.run(() => reader.cancel());
  // The seller reads on for as long as the answer could be stored for a resend.
  response.write(Buffer.alloc(2 << 20));
  await until("the provider's connection ends", () => response.closed);
});

test("an aborted call is released, and the books learn that", async (t) => {
  const tab = await opened(t);
  const aborted = tab.run(() => {
    globalThis.controller = new AbortController();
    return failureOf(channel.fetch("/provider/echo/wait", { signal: controller.signal }));
  });
  await nextWaiting();
  await tab.run(() => controller.abort());
  const { code, moneyMoved } = await aborted;
  assert.deepEqual([code, moneyMoved], ["answer_lost", "maybe"]);
  await shop.untilChannel(tab.id, { held: "0", charged: "0" });
  await tab.run(() => channel.refresh());
  assert.deepEqual(await tab.books(), { state: "active", spent: 0, pending: 0, signed: 1000 });
});

test("a deposit that has run out is topped up", async (t) => {
  const tab = await opened(t, { deposit: "0.1 USDC" });
  await tab.run(() => channel.pay("0.1 USDC"));
  const refused = await tab.run((path) => failureOf(channel.fetch(path)), FORECAST);
  assert.deepEqual([refused.code, refused.moneyMoved], ["insufficient_funds", "no"]);
  assert.equal((await tab.run(() => channel.topUp("0.05 USDC"))).available.price, "0.05 USDC");
  assert.equal(await tab.call(), "sunny");
  await tab.run(() => channel.close());
  assert.equal(await tab.buyer.spent(), 101_000n);
});

test("a worker pays with a key and a node's URL", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop);
  const options = { ...buyer.options, key: buyer.account.key, rpc: chain.url };
  const source = `
    const { openChannel } = await import("${buyer.site.url}/sdk/index.js");
    const report = (work) => work.then(postMessage, (error) => postMessage(String(error)));
    report(openChannel(${JSON.stringify(options)}).then(async (channel) => {
      const answer = await (await channel.fetch("${FORECAST}")).text();
      return [answer, (await channel.close()).state];
    }));`;
  const got = await (await buyer.tab()).run((source) => {
    const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
    return new Promise((resolve) => {
      new Worker(url, { type: "module" }).onmessage = ({ data }) => resolve(data);
    });
  }, source);
  assert.deepEqual(got, ["sunny", "settled"]);
  assert.deepEqual([await buyer.spent(), buyer.wallet.prompts], [1000n, []]);
});
