// The paid request is the caller's request again, and goes only where the caller sent it.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { MAX_REQUEST_BODY_BYTES } from "farthing";
import { encodeHeader } from "../support/payments.mjs";
import { failsWith, newPayer, recordingSigner } from "../support/sdk.mjs";
import { demand, redirect, startSeller } from "../support/seller.mjs";

const bytes = randomBytes(200_000);
const chunks = [bytes.subarray(0, 1), bytes.subarray(1, 70_000), bytes.subarray(70_000)];
const post = (body) => ({ method: "POST", body, duplex: "half" });

const BODIES = {
  "a string": ["héllo", Buffer.from("héllo"), "text/plain;charset=UTF-8"],
  "an empty string": ["", Buffer.alloc(0), "text/plain;charset=UTF-8"],
  "a view of some bytes": [chunks[1], chunks[1]],
  "an ArrayBuffer": [Uint8Array.from(bytes).buffer, bytes],
  "a Blob": [new Blob([bytes], { type: "image/png" }), bytes, "image/png"],
  "a stream": [ReadableStream.from(chunks), bytes],
  "no body": [undefined, Buffer.alloc(0)],
};
for (const [name, [body, sent, type]] of Object.entries(BODIES)) {
  test(`sends ${name} with both requests`, async () => {
    const seller = await startSeller();
    await (await newPayer())(seller.url, post(body));
    const received = seller.calls.map((call) => [call.body, call.headers["content-type"]]);
    assert.deepEqual(received, Array(2).fill([sent, type]));
  });
}

test("sends a form with one boundary in both requests", async () => {
  const form = new FormData();
  form.set("city", "Oslo");
  form.set("map", new Blob([bytes]), "map.bin");
  const seller = await startSeller();
  await (await newPayer())(seller.url, post(form));
  const [unpaid, paid] = seller.calls;
  assert.equal(paid.headers["content-type"], unpaid.headers["content-type"]);
  assert.deepEqual(paid.body, unpaid.body);
  const received = await new Response(paid.body, { headers: paid.headers }).formData();
  assert.equal(received.get("city"), "Oslo");
  assert.deepEqual(Buffer.from(await received.get("map").arrayBuffer()), bytes);
});

test("takes a Request, with changes, and leaves its headers alone", async () => {
  const seller = await startSeller();
  const headers = { authorization: "Bearer token" };
  const request = new Request(seller.url, { ...post(ReadableStream.from(chunks)), headers });
  await (await newPayer())(request, { method: "PUT" });
  const received = seller.calls.map((call) => [call.method, call.headers.authorization, call.body]);
  assert.deepEqual(received, Array(2).fill(["PUT", "Bearer token", bytes]));
  assert.deepEqual(Object.fromEntries(request.headers), headers);
});

test("sends the bytes as they were when it was called", async () => {
  const seller = await startSeller();
  const body = Buffer.from("before");
  const call = (await newPayer())(seller.url, post(body));
  body.fill(0);
  await call;
  assert.equal(seller.payments[0].body.toString(), "before");
});

test("pays for a HEAD request", async () => {
  const seller = await startSeller();
  const response = await (await newPayer())(seller.url, { method: "HEAD" });
  assert.deepEqual([response.payment.moneyMoved, seller.payments[0].method], ["yes", "HEAD"]);
});

test("keeps a body of the largest size and refuses one byte more", async () => {
  const seller = await startSeller();
  const pay = await newPayer();
  const over = pay(seller.url, post(new Uint8Array(MAX_REQUEST_BODY_BYTES + 1)));
  await failsWith(over, "request_too_large", { message: RegExp(MAX_REQUEST_BODY_BYTES) });
  assert.deepEqual([seller.calls.length, pay.committed], [0, "0 USDC"]);
  await pay(seller.url, post(new Uint8Array(MAX_REQUEST_BODY_BYTES)));
  assert.equal(seller.payments[0].body.length, MAX_REQUEST_BODY_BYTES);
});

test("cancels a body that never ends", async (t) => {
  const cancel = t.mock.fn();
  const body = new ReadableStream({ pull: (stream) => stream.enqueue(bytes), cancel });
  const seller = await startSeller();
  await failsWith((await newPayer())(seller.url, post(body)), "request_too_large");
  assert.equal(cancel.mock.callCount(), 1);
});

test("rejects a request that fetch would reject", async () => {
  const seller = await startSeller();
  const pay = await newPayer();
  await assert.rejects(pay("no URL"), TypeError);
  await assert.rejects(pay(seller.url, { body: "on a GET" }), TypeError);
  await assert.rejects(pay(seller.url, post(ReadableStream.from(["not bytes"]))), TypeError);
  assert.equal(seller.calls.length, 0);
});

for (const name of ["PAYMENT-SIGNATURE", "X-Payment"]) {
  test(`refuses a request that already carries ${name}`, async () => {
    const seller = await startSeller();
    const call = (await newPayer())(seller.url, { headers: { [name]: encodeHeader({}) } });
    await failsWith(call, "invalid_request", { message: /already carries a payment/ });
    assert.equal(seller.calls.length, 0);
  });
}

const movedSeller = () =>
  startSeller({
    unpaid: (res, { url }) => (url === "/old" ? redirect(res, 307, "/new?v=2") : demand(res)),
  });

test("pays the final URL after a redirect within the origin", async () => {
  const seller = await movedSeller();
  const response = await (await newPayer())(`${seller.url}/old`, post("kept"));
  assert.equal(response.url, `${seller.url}/new?v=2`);
  assert.deepEqual(
    seller.calls.map(({ url, body, header }) => [url, body.toString(), Boolean(header)]),
    [
      ["/old", "kept", false],
      ["/new?v=2", "kept", false],
      ["/new?v=2", "kept", true],
    ],
  );
});

test("follows the caller's redirect mode for the unpaid request", async () => {
  const seller = await movedSeller();
  const pay = await newPayer();
  const response = await pay(`${seller.url}/old`, { redirect: "manual" });
  assert.deepEqual([response.status, response.payment], [307, undefined]);
  await assert.rejects(pay(new Request(`${seller.url}/old`, { redirect: "error" })), TypeError);
  assert.equal(seller.calls.length, 2);
});

test("follows a redirect to a free answer on another origin", async () => {
  const other = await startSeller({ unpaid: (response) => response.end("free") });
  const seller = await startSeller({ unpaid: (response) => redirect(response, 302, other.url) });
  assert.equal(await (await (await newPayer())(seller.url)).text(), "free");
});

test("does not pay another origin that it was redirected to", async () => {
  const other = await startSeller();
  const seller = await startSeller({ unpaid: (response) => redirect(response, 302, other.url) });
  const signer = recordingSigner();
  const call = (await newPayer({ signer }))(seller.url);
  await failsWith(call, "redirect_refused", { message: RegExp(other.url) });
  assert.deepEqual([signer.asked.length, other.calls.length, other.payments.length], [0, 1, 0]);
});

for (const status of [301, 302, 303, 307, 308]) {
  test(`returns a ${status} to the paid request without following it`, async () => {
    const other = await startSeller();
    const seller = await startSeller({ paid: (response) => redirect(response, status, other.url) });
    const response = await (await newPayer())(seller.url, { redirect: "follow" });
    assert.deepEqual([response.status, response.headers.get("location")], [status, other.url]);
    assert.equal(response.payment.moneyMoved, "maybe");
    assert.equal(other.requests.length, 0);
  });
}
