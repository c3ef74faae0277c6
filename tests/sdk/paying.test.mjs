// A call from the 402 to the receipt.

import assert from "node:assert/strict";
import { test } from "node:test";
import { recoverTypedDataAddress } from "viem";
import { Key, Payment, UnsignedPayment } from "../../pkg/sdk/wasm/core.js";
import { newAccount, USDC } from "../support/chain.mjs";
import { typedData } from "../support/payments.mjs";
import { failsWith, newPayer, PAYMENT_ID } from "../support/sdk.mjs";
import {
  challengeHeaders,
  demand,
  flood,
  offer,
  PAY_TO,
  receiptHeaders,
  startSeller,
  TRANSACTION,
} from "../support/seller.mjs";

const signerOf = ({ payload: { authorization, signature } }) =>
  recoverTypedDataAddress({ ...typedData(offer(), authorization), signature });

test("pays a v2 challenge and returns the answer with its receipt", async () => {
  const resource = { url: "http://127.0.0.1/forecast" };
  const entry = offer({ unknownToUs: [1, "é"] });
  const seller = await startSeller({
    unpaid: (response) => response.writeHead(402, challengeHeaders([entry], { resource })).end(),
  });
  const account = newAccount();
  const pay = await newPayer({ key: account.key });
  assert.equal(pay.address, account.address);
  assert.equal(pay.committed, "0 USDC");

  const response = await pay(`${seller.url}/forecast?city=Oslo`);
  assert.ok(response instanceof Response);
  assert.equal(await response.text(), "served");
  const { paymentId, ...receipt } = response.payment;
  assert.match(paymentId, PAYMENT_ID);
  assert.deepEqual(receipt, {
    rail: "exact",
    price: "0.001 USDC",
    amount: "1000",
    token: USDC,
    network: "eip155:84532",
    payTo: PAY_TO,
    moneyMoved: "yes",
    transaction: TRANSACTION,
  });
  assert.equal(pay.committed, "0.001 USDC");

  assert.equal(seller.calls.length, 2);
  const [{ url, headers, payment }] = seller.payments;
  assert.equal(url, "/forecast?city=Oslo");
  assert.equal(headers["x-payment"], undefined);
  assert.deepEqual([payment.x402Version, payment.accepted, payment.resource], [2, entry, resource]);
  assert.equal(await signerOf(payment), account.address);
});

test("pays a v1 challenge", async () => {
  const accepts = [
    offer({ network: "base-sepolia", amount: undefined, maxAmountRequired: "2500" }),
  ];
  const seller = await startSeller({
    unpaid: (response) => response.writeHead(402).end(JSON.stringify({ x402Version: 1, accepts })),
    paid: (response) => response.writeHead(200, receiptHeaders({}, "x-payment-response")).end(),
  });
  const pay = await newPayer();
  const { payment: receipt } = await pay(seller.url);
  assert.deepEqual([receipt.price, receipt.transaction], ["0.0025 USDC", TRANSACTION]);

  const [{ headers, payment }] = seller.payments;
  assert.equal(headers["payment-signature"], undefined);
  const { x402Version, scheme, network } = payment;
  assert.deepEqual([x402Version, scheme, network], [1, "exact", "base-sepolia"]);
  assert.equal(await signerOf(payment), pay.address);
});

for (const status of [200, 404, 500]) {
  test(`returns a free ${status} with no receipt`, async () => {
    const seller = await startSeller({ unpaid: (res) => res.writeHead(status).end("free") });
    const pay = await newPayer();
    const response = await pay(new URL(seller.url));
    assert.deepEqual([response.status, await response.text()], [status, "free"]);
    assert.equal(response.payment, undefined);
    assert.equal(seller.calls.length, 1);
    assert.equal(pay.committed, "0 USDC");
  });
}

test("signs a new payment for each call", async () => {
  const seller = await startSeller();
  const pay = await newPayer();
  const responses = await Promise.all([pay(seller.url), pay(seller.url), pay(seller.url)]);
  assert.equal(new Set(responses.map(({ payment }) => payment.paymentId)).size, 3);
});

test("streams the paid answer as it arrives", async () => {
  let answer;
  const seller = await startSeller({
    paid(response) {
      answer = response.writeHead(200, receiptHeaders());
      answer.write("first");
    },
  });
  const pay = await newPayer();
  const reader = (await pay(seller.url)).body.pipeThrough(new TextDecoderStream()).getReader();
  assert.equal((await reader.read()).value, "first");
  answer.end("second");
  assert.equal((await reader.read()).value, "second");
});

test("says that money maybe moved when the answer has no receipt", async () => {
  const seller = await startSeller({ paid: (response) => response.writeHead(500).end("oops") });
  const response = await (await newPayer())(seller.url);
  assert.deepEqual([response.status, await response.text()], [500, "oops"]);
  assert.equal(response.payment.moneyMoved, "maybe");
  assert.equal(seller.payments.length, 1);
});

test("returns a provider's failure when the gateway released the payment", async () => {
  const released = { success: false, transaction: "", extra: { status: "released" } };
  const seller = await startSeller({
    paid: (response) => response.writeHead(402, receiptHeaders(released)).end("the provider's"),
  });
  const response = await (await newPayer())(seller.url);
  assert.deepEqual([response.status, await response.text()], [402, "the provider's"]);
  const { moneyMoved, status, transaction } = response.payment;
  assert.deepEqual([moneyMoved, status, transaction], ["no", "released", undefined]);
});

test("throws a gateway's refusal under its own code", async () => {
  const error = { code: "insufficient_funds", message: "the wallet is empty", money_moved: "no" };
  const seller = await startSeller({
    paid: (res) => res.writeHead(402, { "x-payment-error": error.code }).end(JSON.stringify(error)),
  });
  const pay = await newPayer();
  await failsWith(pay(seller.url), error.code, { message: error.message, paymentId: PAYMENT_ID });
});

for (const moneyMoved of ["no", "maybe", "yes"]) {
  test(`keeps money_moved "${moneyMoved}" from an error whose code it does not know`, async () => {
    const error = { code: "from_the_future", message: "a new reason", money_moved: moneyMoved };
    const headers = { "x-payment-error": error.code };
    const seller = await startSeller({
      paid: (response) => response.writeHead(409, headers).end(JSON.stringify(error)),
    });
    const expected = { moneyMoved, message: error.message, paymentId: PAYMENT_ID };
    await failsWith((await newPayer())(seller.url), "payment_refused", expected);
  });
}

const UNREADABLE = { "payment-response": "not a receipt" };
const UNCLEAR_REFUSALS = {
  "a bare 402": {},
  "a fresh challenge with an unreadable receipt": { ...challengeHeaders(), ...UNREADABLE },
};
for (const [name, headers] of Object.entries(UNCLEAR_REFUSALS)) {
  test(`says that money maybe moved after ${name}`, async () => {
    const seller = await startSeller({ paid: (res) => res.writeHead(402, headers).end("{}") });
    const expected = { moneyMoved: "maybe", paymentId: PAYMENT_ID };
    await failsWith((await newPayer())(seller.url), "payment_refused", expected);
  });
}

test("returns an answer whose receipt is unreadable, and says that money maybe moved", async () => {
  const seller = await startSeller({ paid: (res) => res.writeHead(200, UNREADABLE).end("served") });
  const response = await (await newPayer())(seller.url);
  assert.deepEqual([await response.text(), response.payment.moneyMoved], ["served", "maybe"]);
});

test("does not pay a second 402", async () => {
  const headers = challengeHeaders([offer()], { error: "pay again" });
  const seller = await startSeller({ paid: (response) => response.writeHead(402, headers).end() });
  const pay = await newPayer();
  await failsWith(pay(seller.url), "payment_refused", { message: /pay again/ });
  assert.equal(seller.payments.length, 1);
  assert.equal(pay.committed, "0.001 USDC");
});

test("stops reading a refusal that never ends", async () => {
  let hungUp;
  const seller = await startSeller({
    paid(response) {
      hungUp = flood(response.writeHead(402));
    },
  });
  await failsWith((await newPayer())(seller.url), "payment_refused", { moneyMoved: "maybe" });
  await hungUp;
});

test("sends both requests through the caller's fetch, the paid one uncached", async () => {
  const seen = [];
  const pay = await newPayer({
    async fetch(url, { cache, redirect, own }) {
      seen.push({ self: this, url, cache, redirect, own });
      const challenge = { status: 402, headers: challengeHeaders() };
      return new Response(null, seen.length === 1 ? challenge : { headers: receiptHeaders() });
    },
  });
  const bypassed = await startSeller();
  const url = `${bypassed.url}/`;
  const response = await pay(url, { cache: "force-cache", own: 7 });
  assert.equal(response.payment.moneyMoved, "yes");
  assert.deepEqual(seen, [
    { self: undefined, url, cache: "force-cache", redirect: "follow", own: 7 },
    { self: undefined, url, cache: "no-store", redirect: "manual", own: 7 },
  ]);
  assert.equal(bypassed.requests.length, 0);
});

test("can replace the global fetch", async (t) => {
  const seller = await startSeller();
  t.mock.method(globalThis, "fetch", await newPayer());
  assert.equal((await fetch(seller.url)).payment.moneyMoved, "yes");
});

test("frees what it made in WebAssembly, whether a call succeeds or fails", async (t) => {
  const spies = [Payment, UnsignedPayment, Key].map((type) =>
    t.mock.method(type.prototype, "free"),
  );
  const pay = await newPayer();
  await pay((await startSeller()).url);
  const refusing = await startSeller({ paid: (response) => demand(response) });
  await failsWith(pay(refusing.url), "payment_refused");
  await failsWith(newPayer({ networks: [] }), "invalid_option");
  assert.deepEqual(
    spies.map((spy) => spy.mock.callCount()),
    [2, 2, 1],
  );
});
