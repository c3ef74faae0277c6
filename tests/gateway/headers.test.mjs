// What crosses the gateway in each direction, and what neither side can forge.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { PROBE } from "../support/gateway.mjs";
import { decodeHeader, encodeHeader, paymentId } from "../support/payments.mjs";
import { readBody } from "../support/server.mjs";
import { SPELLINGS } from "../support/spellings.mjs";
import { ANY_PATH, idOf, openStall, receiptOf, served } from "../support/stall.mjs";
import { chunk, paymentLine, sendRaw } from "../support/wire.mjs";

const chain = await startChain();
const secretFile = join(scratchFolder(), "secret");
writeFileSync(secretFile, "Bearer from-a-file\n", { mode: 0o600 });
const stall = await openStall(chain, {
  providers: {
    shop: { prices: { ...ANY_PATH, "GET /headers-free": "free", "GET /held-free": "free" } },
    keyed: { headers: { Authorization: { file: secretFile }, "X-Api-Key": "the seller's" } },
    probe: { plugin: PROBE, prices: ANY_PATH },
  },
});
const { upstream, gateway } = stall;
const payer = await stall.payer(1_000_000);

const FORGERIES = [
  "X-Marketplace-Payer: forged",
  "x-marketplace-payer: forged",
  "X-MARKETPLACE-INVOICE: forged",
  "X_Marketplace_Payer: forged",
  "X.Marketplace.Invoice: forged",
  "X-Marketplace-Anything: forged",
  "X-Forwarded-For: forged",
  "X_Forwarded_Host: forged",
  "X-Forwarded-Proto: forged",
  "Forwarded: for=forged",
  "X-Real-IP: forged",
];
const forged = (headers) => Object.entries(headers).filter(([, value]) => /forged/.test(value));

// Each gives the headers that the provider saw, from its answer's text.
const PROVIDERS = {
  "an upstream": ["shop", () => upstream.requests.at(-1).headers],
  "a plugin": [
    "probe",
    (text) => {
      const fields = [...text.matchAll(/^(.*?): (.*)$/gm)].map((match) => match.slice(1));
      return Object.fromEntries(new Headers(fields));
    },
  ],
};

for (const [whom, [name, seenIn]] of Object.entries(PROVIDERS)) {
  const call = async (lines) =>
    seenIn(await served(sendRaw(gateway.url, `GET /provider/${name}/headers`, lines)));

  async function assertTold(lines) {
    const payment = await stall.sign(payer, `${name}/headers`);
    const seen = await call([...lines, paymentLine(payment), "X-Own: kept"]);
    const told = Object.entries(seen).filter(([header]) => header.startsWith("x"));
    assert.deepEqual(Object.fromEntries(told), {
      "x-marketplace-payer": payer.address,
      "x-marketplace-invoice": idOf(payment),
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-host": new URL(gateway.url).host,
      "x-forwarded-proto": "http",
      "x-own": "kept",
    });
    assert.deepEqual(forged(seen), []);
  }

  test(`${whom} is told the payer, the invoice and the caller`, () => assertTold([]));

  test(`${whom} sees no forgery of them in any spelling`, () => assertTold(FORGERIES));

  test(`${whom} is told them even if Connection lists them`, () =>
    assertTold(["Connection: X-Marketplace-Payer, x-marketplace-invoice, X-Forwarded-For"]));

  test(`${whom} never sees the payment, in either version`, async () => {
    for (const spell of [SPELLINGS["v as 27 or 28"], SPELLINGS["a version 1 header"]]) {
      const [[header, value]] = Object.entries(spell(await stall.sign(payer, `${name}/headers`)));
      const seen = await call([`${header}: ${value}`, `${header.replace("-", "_")}: ${value}`]);
      assert.equal(seen["x-marketplace-payer"], payer.address);
      assert.ok(!JSON.stringify(seen).includes(value));
    }
  });
}

test("a free call names no payer, and a payment sent with it is dropped unused", async () => {
  const buyer = await stall.payer(1000);
  const lines = [...FORGERIES, paymentLine(await stall.sign(buyer, "shop/a"))];
  await served(sendRaw(gateway.url, "GET /provider/shop/headers-free", lines));
  const { headers } = upstream.requests.at(-1);
  assert.deepEqual(forged(headers), []);
  assert.doesNotMatch(Object.keys(headers).join(), /marketplace|payment/);
  await stall.assertPaid(buyer, 0);
});

test("a request's trailers do not reach the upstream", async () => {
  const lines = ["Transfer-Encoding: chunked", "Trailer: X-Marketplace-Payer", "TE: trailers"];
  lines.push(paymentLine(await stall.sign(payer, "shop/held")));
  const body = `${chunk("hello")}0\r\nX-Marketplace-Payer: forged\r\n\r\n`;
  const answer = sendRaw(gateway.url, "POST /provider/shop/held", lines, body);
  const { request, response } = await upstream.held();
  response.end(await readBody(request));
  assert.equal(await served(answer), "hello");
  assert.deepEqual(request.rawTrailers, []);
  assert.equal(request.headers["x-marketplace-payer"], payer.address);
});

test("a WebSocket upgrade reaches the upstream as a plain request", async () => {
  const lines = ["Connection: Upgrade", "Upgrade: websocket"];
  await served(sendRaw(gateway.url, "GET /provider/shop/headers-free", lines));
  assert.equal(upstream.requests.at(-1).headers.upgrade, undefined);
});

test("configured headers replace the buyer's, and go to their own upstream alone", async () => {
  const lines = ["Authorization: forged", "x-api-key: forged", "Connection: Authorization"];
  lines.push(paymentLine(await stall.sign(payer, "keyed/a")));
  await served(sendRaw(gateway.url, "GET /provider/keyed/a", lines));
  const { authorization, "x-api-key": key, host } = upstream.requests.at(-1).headers;
  assert.deepEqual([authorization, key], ["Bearer from-a-file", "the seller's"]);
  assert.equal(host, new URL(upstream.url).host);

  await served(stall.buy(payer, "shop/a"));
  assert.equal(upstream.requests.at(-1).headers.authorization, undefined);
});

async function answeredWith(status, headers, answer = stall.buy(payer, "shop/held")) {
  (await upstream.held()).response.writeHead(status, headers).end("text");
  const response = await answer;
  assert.deepEqual([response.status, await response.text()], [status, "text"]);
  return response;
}

const fake = encodeHeader({ success: true, transaction: "forged" });
const FAKES = {
  "Payment-Response": fake,
  Payment_Response: fake,
  "X-Payment-Response": fake,
  "Payment-Required": fake,
  "X-Payment-Id": fake,
  "X-Payment-Error": fake,
  "Access-Control-Allow-Credentials": fake,
};
const fakesIn = ({ headers }) => [...headers].filter(([, value]) => value.includes(fake));

for (const status of [200, 402]) {
  test(`a provider's ${status} carries the gateway's receipt, and none of its own`, async () => {
    const response = await answeredWith(status, { ...FAKES, "X-Own": "kept" });
    assert.deepEqual([fakesIn(response), response.headers.get("x-own")], [[], "kept"]);
    const { success, transaction, network, payer: paidBy, extra } = receiptOf(response);
    assert.deepEqual(
      [success, transaction, network, paidBy, extra.paymentId],
      [status === 200, "", "eip155:84532", payer.address, paymentId(response)],
    );
  });
}

test("a free answer cannot carry a receipt either, and may be cached", async () => {
  const headers = { ...FAKES, "Cache-Control": "public, max-age=60" };
  const response = await answeredWith(200, headers, fetch(stall.url("shop/held-free")));
  assert.deepEqual(fakesIn(response), []);
  assert.equal(response.headers.get("cache-control"), "public, max-age=60");
});

test("a version 1 payment gets a version 1 receipt", async () => {
  const headers = SPELLINGS["a version 1 header"](await stall.sign(payer, "shop/a"));
  const response = await fetch(stall.url("shop/a"), { headers });
  await served(response);
  const { success, network } = decodeHeader(response.headers.get("x-payment-response"));
  assert.deepEqual([success, network], [true, "base-sepolia"]);
});

test("a paid answer stays out of shared caches, whatever its provider says", async () => {
  assert.equal((await answeredWith(200, {})).headers.get("cache-control"), "private");
  const { headers } = await answeredWith(200, {
    "Cache-Control": ["Public, max-age=60", "s-maxage=600, no-transform"],
    "CDN-Cache-Control": "max-age=600",
    "Surrogate-Control": "max-age=600",
  });
  assert.equal(headers.get("cache-control"), "private, max-age=60, no-transform");
  assert.ok(!headers.has("cdn-cache-control") && !headers.has("surrogate-control"));
});

test("a 402 is never cached", async () => {
  const { status, headers } = await fetch(stall.url("shop/a"));
  assert.deepEqual([status, headers.get("cache-control")], [402, "no-store"]);
});
