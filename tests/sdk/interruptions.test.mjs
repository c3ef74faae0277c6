// Lost answers and aborts: one call has one payment, and the caller learns what became of it.

import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { newAccount } from "../support/chain.mjs";
import { failsWith, newPayer, PAYMENT_ID, recordingSigner } from "../support/sdk.mjs";
import {
  challengeHeaders,
  hangUp,
  receiptHeaders,
  serve,
  startSeller,
} from "../support/seller.mjs";

const UNKNOWN = { moneyMoved: "maybe", paymentId: PAYMENT_ID };
const reason = new Error("the caller gave up");
const isReason = (error) => error === reason;
const never = () => new Promise(() => {});

function inTurn(...answers) {
  return (response) => answers.shift()(response);
}

function abortion() {
  const controller = new AbortController();
  return { signal: controller.signal, abort: () => controller.abort(reason) };
}

test("resends the same payment and body after lost answers", async () => {
  const seller = await startSeller({ paid: inTurn(hangUp, hangUp, serve) });
  const signer = recordingSigner();
  const pay = await newPayer({ signer });
  const response = await pay(seller.url, { method: "POST", body: "kept" });
  assert.equal(await response.text(), "served");
  const sent = seller.payments.map(({ header, body }) => [header, body.toString()]);
  assert.deepEqual(sent, Array(3).fill([seller.payments[0].header, "kept"]));
  assert.deepEqual([signer.asked.length, pay.committed], [1, "0.001 USDC"]);
});

test("gives up after five copies, and names the payment", async () => {
  const seller = await startSeller({ paid: hangUp });
  const signer = recordingSigner();
  const error = await failsWith((await newPayer({ signer }))(seller.url), "answer_lost", UNKNOWN);
  assert.ok(error.cause instanceof TypeError);
  assert.deepEqual([seller.payments.length, signer.asked.length], [5, 1]);
  assert.equal(new Set(seller.payments.map(({ header }) => header)).size, 1);
});

test("resends after a refusal that is cut short", async () => {
  const cut = (response) => response.writeHead(402).write("{", () => hangUp(response));
  const seller = await startSeller({ paid: inTurn(cut, serve) });
  assert.equal((await (await newPayer())(seller.url)).status, 200);
  assert.equal(seller.payments[1].header, seller.payments[0].header);
});

test("does not take the refusal of a resend to mean that nothing was charged", async () => {
  const seller = await startSeller({ paid: inTurn(hangUp, (res) => res.writeHead(402).end()) });
  await failsWith((await newPayer())(seller.url), "payment_refused", UNKNOWN);
});

test("does not resend once the answer has begun", async () => {
  let answer;
  const seller = await startSeller({
    paid(response) {
      answer = response.writeHead(200, receiptHeaders());
      answer.write("half");
    },
  });
  const response = await (await newPayer())(seller.url);
  hangUp(answer);
  await assert.rejects(response.text(), TypeError);
  assert.deepEqual([response.payment.moneyMoved, seller.payments.length], ["yes", 1]);
});

test("passes on a network error of the unpaid request, without a retry", async () => {
  const seller = await startSeller({ unpaid: hangUp });
  await assert.rejects((await newPayer())(seller.url), TypeError);
  assert.equal(seller.calls.length, 1);
});

test("sends nothing when aborted beforehand", async () => {
  const seller = await startSeller();
  const signal = AbortSignal.abort(reason);
  const pay = await newPayer();
  await assert.rejects(pay(seller.url, { signal }), isReason);
  await assert.rejects(pay(new Request(seller.url, { signal })), isReason);
  assert.equal(seller.calls.length, 0);
});

test("aborts while it reads the request's body", async () => {
  const seller = await startSeller();
  const { signal, abort } = abortion();
  const body = new ReadableStream({ pull: never });
  const call = (await newPayer())(seller.url, { method: "POST", body, duplex: "half", signal });
  abort();
  await assert.rejects(call, isReason);
  assert.equal(seller.calls.length, 0);
});

test("aborts while it waits for the challenge", async () => {
  const { signal, abort } = abortion();
  const seller = await startSeller({ unpaid: abort });
  await assert.rejects((await newPayer())(seller.url, { signal }), isReason);
});

// Sends as fetch does, and aborts in the turn after the `nth` request has ended either way.
function abortAfter(nth, abort) {
  let count = 0;
  return (url, init) => fetch(url, init).finally(() => ++count === nth && setImmediate(abort));
}
const stall = (response) => response.writeHead(402, challengeHeaders()).write("{");

test("aborts while it reads the challenge", async () => {
  const { signal, abort } = abortion();
  const seller = await startSeller({ unpaid: stall });
  const pay = await newPayer({ fetch: abortAfter(1, abort) });
  await assert.rejects(pay(seller.url, { signal }), isReason);
  assert.equal(pay.committed, "0 USDC");
});

test("aborts while the signer waits, and drops its late signature", async (t) => {
  const { signal, abort } = abortion();
  const account = newAccount();
  let approve;
  const signTypedData = (typedData) => {
    setImmediate(abort);
    return new Promise((resolve) => {
      approve = async () => resolve(await account.signTypedData(typedData));
    });
  };
  const seller = await startSeller();
  const send = t.mock.fn(fetch);
  const pay = await newPayer({ signer: { address: account.address, signTypedData }, fetch: send });
  await assert.rejects(pay(seller.url, { signal }), isReason);
  await approve();
  await nextTurn();
  assert.deepEqual([send.mock.callCount(), pay.committed], [1, "0 USDC"]);
});

test("says that money maybe moved exactly when the payment was sent", async () => {
  const { url } = await startSeller();
  const outcomes = new Set();
  // Aborts at each of the microtasks that follow the challenge.
  for (let ticks = 0; ticks < 60; ticks++) {
    const { signal, abort } = abortion();
    const countDown = (left) => (left === 0 ? abort() : queueMicrotask(() => countDown(left - 1)));
    let sent = false;
    const pay = await newPayer({
      async fetch(_, { headers }) {
        sent = headers.has("payment-signature");
        if (sent) return never();
        countDown(ticks);
        return new Response(null, { status: 402, headers: challengeHeaders() });
      },
    });
    const call = pay(url, { signal });
    await assert.rejects(call, (error) => (sent ? error.moneyMoved === "maybe" : isReason(error)));
    assert.equal(pay.committed, sent ? "0.001 USDC" : "0 USDC");
    outcomes.add(sent);
  }
  assert.equal(outcomes.size, 2);
});

const AFTER_SENDING = {
  "waits for the paid answer": (abort) => ({ paid: abort }),
  "reads a refusal": (abort) => ({ paid: stall, send: abortAfter(2, abort) }),
  "waits to resend": (abort) => ({ paid: hangUp, send: abortAfter(2, abort) }),
};
for (const [phase, arrange] of Object.entries(AFTER_SENDING)) {
  test(`names the payment when aborted while it ${phase}`, async (t) => {
    const { signal, abort } = abortion();
    const { paid, send = fetch } = arrange(abort);
    const seller = await startSeller({ paid });
    const spy = t.mock.fn(send);
    const pay = await newPayer({ fetch: spy });
    const error = await failsWith(pay(seller.url, { signal }), "answer_lost", UNKNOWN);
    assert.equal(error.cause, reason);
    assert.deepEqual([spy.mock.callCount(), pay.committed], [2, "0.001 USDC"]);
  });
}

test("aborts the body of the answer", async () => {
  const { signal, abort } = abortion();
  const seller = await startSeller({ paid: (res) => res.writeHead(200).write("half") });
  const response = await (await newPayer())(seller.url, { signal });
  const text = response.text();
  abort();
  await assert.rejects(text, (error) => isReason(error) || error.name === "AbortError");
  assert.match(response.payment.paymentId, PAYMENT_ID);
});

test("removes every listener that it adds to the signal", async () => {
  const { signal } = abortion();
  const seller = await startSeller({ paid: inTurn(hangUp, serve) });
  const pay = await newPayer({ fetch: (url, init) => fetch(url, { ...init, signal: null }) });
  await pay(seller.url, { signal });
  // Node's own `Request` adds one, which stays until the request is collected.
  assert.ok(getEventListeners(signal, "abort").length <= 1);
});
