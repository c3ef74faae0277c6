// No spelling of a request reaches a priced route for less, and what is priced is what is forwarded.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { configure, PROBE } from "../support/gateway.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { ANY_PATH, openStall, refused, served, startUpstream } from "../support/stall.mjs";
import { paymentLine, sendRaw } from "../support/wire.mjs";

const prices = {
  "GET /forecast": "0.005 USDC",
  "POST /forecast": "0.009 USDC",
  "GET /cities/{name}": "0.001 USDC",
  "GET /files/*": "0.003 USDC",
  "GET /files/index": "free",
  "GET /docs/*": "free",
  "HEAD /docs/*": "free",
  "GET /health": "free",
};
const chain = await startChain();
const nested = await startUpstream();
const stall = await openStall(chain, {
  providers: {
    shop: { prices },
    nested: { upstream: `${nested.url}/v1/` },
    heads: { prices: { "HEAD /a": "0.001 USDC" } },
    probe: { plugin: PROBE, prices: ANY_PATH },
  },
});
const { upstream, gateway } = stall;

// The answer, and the requests that reached the upstream meanwhile.
async function send(line, headerLines) {
  const before = upstream.requests.length;
  const response = await sendRaw(gateway.url, line, headerLines);
  const forwarded = upstream.requests.slice(before).map(({ method, url }) => `${method} ${url}`);
  return { response, forwarded };
}

async function assertStopped(line, status, code, headerLines) {
  const { response, forwarded } = await send(line, headerLines);
  const outcome = [response.status, response.headers.get("x-payment-error"), forwarded];
  assert.deepEqual([line, ...outcome], [line, status, code, []]);
  return response;
}

const WAYS_OUT = [
  "../forecast",
  "./../forecast",
  "%2e%2e/forecast",
  ".%2E/forecast",
  "..%2fforecast",
  "%2e%2e%2Fforecast",
  "..%5cforecast",
  "..\\forecast",
  "..;/forecast",
  "..%3b/forecast",
  "..%20/forecast",
  "..%09/forecast",
  "..%00/forecast",
  "%252e%252e/forecast",
  "%25%32%65%25%32%65/forecast",
  "..%252fforecast",
  "%c0%ae%c0%ae/forecast",
  "%ef%bc%8e%ef%bc%8e/forecast",
  "..%ef%bc%8fforecast",
  "/forecast",
  "a/../../forecast",
  "a%0d%0aX:%20y",
  "..",
  ".",
];

test("no path climbs out of a free wildcard", async () => {
  for (const tail of WAYS_OUT) {
    await assertStopped(`GET /provider/shop/docs/${tail}`, 400, "invalid_path");
  }
});

test("no path climbs out of a cheap wildcard, and the payment stays good", async () => {
  const payer = await stall.payer(50_000);
  const paid = [paymentLine(await stall.sign(payer, "shop/cities/oslo"))];
  for (const tail of WAYS_OUT) {
    await assertStopped(`GET /provider/shop/cities/${tail}`, 400, "invalid_path", paid);
  }
  await assertStopped("GET /provider/shop/%66orecast", 402, "wrong_amount", paid);
  await assertStopped("GET /provider/shop/cities/oslo/forecast", 404, "not_found", paid);
  const { response, forwarded } = await send("GET /provider/shop/%63ities/%4fslo;x?q=%41", paid);
  await served(response);
  assert.deepEqual(forwarded, ["GET /cities/Oslo%3Bx?q=%41"]);
  await stall.assertPaid(payer, 1000);
});

test("every spelling of a priced route asks its full price", async () => {
  const asked = {
    "/provider/shop/forecast": "5000",
    "/provider/shop/forecast?": "5000",
    "/provider/shop/forecast?/../health": "5000",
    "/provider/shop/forecast#/../health": "5000",
    "/provider/shop/%66%6F%72ecast": "5000",
    "/%70rovider/%73hop/forecast": "5000",
    [`${gateway.url}/provider/shop/forecast`]: "5000",
    "/provider/shop/cities/forecast": "1000",
    "/provider/shop/files/INDEX": "3000",
    "/provider/shop/files/index/": "3000",
    "/provider/shop/files/index/secret": "3000",
    "/provider/shop/files/index;secret": "3000",
    "/provider/shop/files/index%3fsecret": "3000",
  };
  for (const [target, amount] of Object.entries(asked)) {
    const response = await assertStopped(`GET ${target}`, 402, "payment_required");
    const [offer] = decodeHeader(response.headers.get("payment-required")).accepts;
    assert.equal(offer.amount, amount, target);
  }
});

test("a spelling that matches no route is not forwarded", async () => {
  const below = [
    "Forecast",
    "forecast/",
    "forecast.json",
    "forecast;a",
    "forecast%20",
    "forecast.",
  ];
  below.push("forecast%3f", "forecast%23", "health/forecast", "docs", "docs/", "cities/", "");
  const targets = ["/provider/shop", "/provider/SHOP/health", "/provider/", "/forecast"];
  for (const target of [...targets, ...below.map((path) => `/provider/shop/${path}`)]) {
    await assertStopped(`GET ${target}`, 404, "not_found");
  }
});

test("empty and dot segments are refused anywhere, as is a path over 4096 bytes", async () => {
  const targets = [
    "//provider/shop/forecast",
    "/provider//shop/forecast",
    "/provider/shop//forecast",
    "/provider/shop/./forecast",
    "/provider/shop%2fforecast",
    "/provider/shop/health/../forecast",
    "/provider/probe/../shop/forecast",
    "/health/../provider/shop/forecast",
    `/provider/shop/docs/${"a".repeat(4096)}`,
  ];
  for (const target of targets) await assertStopped(`GET ${target}`, 400, "invalid_path");
});

test("a free path is forwarded in the form that was priced", async () => {
  const forms = {
    "/%68ealth": "/health",
    "/health?/../forecast&a=%2f": "/health?/../forecast&a=%2f",
    "/health#/../forecast": "/health",
    "/files/%69ndex": "/files/index",
    "/docs/a;b/c": "/docs/a%3Bb/c",
    "/docs/a%3f/b%23": "/docs/a%3F/b%23",
    "/docs/caf%c3%a9%20x/": "/docs/caf%C3%A9%20x/",
    "/docs/..a/50%25": "/docs/..a/50%25",
  };
  for (const [sent, form] of Object.entries(forms)) {
    const { response, forwarded } = await send(`GET /provider/shop${sent}`);
    assert.deepEqual([response.status, forwarded], [200, [`GET ${form}`]]);
  }
});

test("the path is appended to the upstream's own, and a plugin sees it decoded", async () => {
  const payer = await stall.payer(2000);
  await served(stall.buy(payer, "nested/a/b?c=d"));
  assert.equal(nested.requests[0].url, "/v1/a/b?c=d");
  const paid = [paymentLine(await stall.sign(payer, "probe/count"))];
  assert.equal(await served(sendRaw(gateway.url, "GET /provider/probe/%63ount", paid)), "1");
  await stall.assertPaid(payer, 2000);
});

test("a price is for one method, and HEAD is not a free GET", async () => {
  for (const method of ["HEAD", "PUT", "DELETE", "PATCH", "TRACE", "get", "PURGE"]) {
    await assertStopped(`${method} /provider/shop/forecast`, 404, "not_found");
  }
  await assertStopped("POST /provider/shop/health", 404, "not_found");
  await assertStopped("OPTIONS /provider/shop/forecast", 200, null);
  const payer = await stall.payer(50_000);
  const paid = [paymentLine(await stall.sign(payer, "shop/forecast"))];
  await assertStopped("POST /provider/shop/forecast", 402, "wrong_amount", paid);
  await assertStopped("OPTIONS /provider/shop/forecast", 200, null, paid);
  await stall.assertPaid(payer, 0);
});

test("a HEAD that is listed is served, free or paid", async () => {
  assert.deepEqual((await send("HEAD /provider/shop/docs/a")).forwarded, ["HEAD /docs/a"]);
  const payer = await stall.payer(5000);
  assert.equal(await served(stall.buy(payer, "heads/a", { method: "HEAD" })), "");
  await stall.assertPaid(payer, 1000);
});

test("headers that override the method or the path are removed", async () => {
  const overrides = [
    "X-HTTP-Method-Override: POST",
    "X_HTTP_METHOD_OVERRIDE: POST",
    "X-HTTP-Method: POST",
    "X-Method-Override: POST",
    "X-Original-URL: /forecast",
    "X-Original-URI: /forecast",
    "X-Rewrite-URL: /forecast",
    "X-Forwarded-Prefix: /forecast",
    "X-Forwarded-Uri: /forecast",
    "Script_Name: /forecast",
  ];
  const { forwarded } = await send("GET /provider/shop/health", [...overrides, "X-Kept: POST"]);
  assert.deepEqual(forwarded, ["GET /health"]);
  const headers = Object.entries(upstream.requests.at(-1).headers);
  const overriding = headers.filter(([, value]) => /POST|forecast/.test(value));
  assert.deepEqual(overriding, [["x-kept", "POST"]]);
});

test("a request inside a free request's body stays a body", async () => {
  const before = upstream.requests.length;
  const inner = "GET /forecast HTTP/1.1\r\nHost: a\r\n\r\n";
  const lines = [`Content-Length: ${inner.length}`, "Connection: content-length"];
  const answer = sendRaw(gateway.url, "GET /provider/shop/health", lines, inner);
  await served(answer);
  await refused(fetch(stall.url("shop/forecast")), 402, "payment_required");
  await served(fetch(stall.url("shop/docs/last")));
  const urls = upstream.requests.slice(before).map(({ url }) => url);
  assert.deepEqual(urls, ["/health", "/docs/last"]);
});

test("start-up refuses a free wildcard that can spell a priced route", async () => {
  const shop = { upstream: upstream.url, prices: { ...prices, "GET /*": "free" } };
  const { file } = await configure(chain, { providers: { shop } });
  const running = start(FARTHING, ["serve", "--config", file]);
  await running.printed(/"GET \/\*" also reaches "GET \/.*", which costs more/);
  assert.equal(await running.exit, 1);
});
