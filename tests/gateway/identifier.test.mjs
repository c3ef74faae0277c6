// A `payment-identifier` gets a lost answer back, for its own payer and request alone.

import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import { idOf, openStall, receiptOf, refused, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";
import { stepThrough } from "../support/wire.mjs";

const MAX_ANSWER_BYTES = 20_000;
const chain = await startChain();
const stall = await openStall(chain, {
  providers: { shop: {}, other: {} },
  store: { max_answer_bytes: MAX_ANSWER_BYTES },
});
const { upstream } = stall;

const identified = (payment, id = randomUUID()) => ({
  ...payment,
  extensions: { "payment-identifier": { info: { required: false, id } } },
});
const sign = async (payer, id, at = stall) => identified(await at.sign(payer, "shop/a"), id);
const post = (body) => ({ method: "POST", body });

async function assertCalls(payer, calls, at = stall) {
  await at.assertPaid(payer, calls * 1000);
  assert.equal(at.upstream.runsFor(payer).length, calls);
}

async function isOffered(at) {
  const { headers } = await fetch(at.url("shop/a"));
  return "payment-identifier" in (decodeHeader(headers.get("payment-required")).extensions ?? {});
}

test("a 402 offers the extension", async () => assert.ok(await isOffered(stall)));

test("the same request gets the stored status, headers and bytes", async () => {
  const payer = await stall.payer(1000);
  const [payment, bytes] = [await sign(payer), randomBytes(1000)];
  const answer = stall.send("shop/held?a=1", payment, post("question"));
  (await upstream.held()).response.writeHead(201, { "x-own": "kept" }).end(bytes);
  await (await answer).arrayBuffer();
  await stall.gateway.untilStatus(idOf(payment), "settled");

  const again = await stall.send("shop/held?a=1", payment, post("question"));
  assert.deepEqual(
    [again.status, again.headers.get("x-own"), again.headers.get("cache-control")],
    [201, "kept", "private"],
  );
  assert.deepEqual(Buffer.from(await again.arrayBuffer()), bytes);
  const { success, extra } = receiptOf(again);
  assert.deepEqual([success, extra], [true, { paymentId: idOf(payment), status: "settled" }]);
  await assertCalls(payer, 1);
});

for (const [wallet, units] of Object.entries({ "a funded": 5000, "an emptied": 1000 })) {
  test(`a new signature from ${wallet} wallet gets the stored answer for nothing`, async () => {
    const [payer, id] = [await stall.payer(units), randomUUID()];
    const payment = await sign(payer, id);
    const text = await served(stall.send("shop/a", payment));
    await stall.gateway.untilStatus(idOf(payment), "settled");
    const again = await stall.send("shop/a", await sign(payer, id));
    assert.deepEqual([await served(again), paymentId(again)], [text, idOf(payment)]);
    await assertCalls(payer, 1);
  });
}

test("another method, URL or body is a conflict", async () => {
  const [payer, id] = [await stall.payer(5000), randomUUID()];
  const payment = await sign(payer, id);
  const text = await served(stall.send("shop/a", payment, post("")));
  const others = [
    ["shop/a", {}],
    ["shop/b", post("")],
    ["shop/a?b", post("")],
    ["other/a", post("")],
    ["shop/a", post("another")],
  ];
  for (const copy of [payment, await sign(payer, id)]) {
    for (const [path, init] of others) {
      await refused(stall.send(path, copy, init), 409, "identifier_conflict", /another request/);
    }
  }
  assert.equal(await served(stall.send("shop/a", payment, post(""))), text);
  await assertCalls(payer, 1);
});

test("after a release, the old payment is a replay and a new one buys a new call", async () => {
  const [payer, id] = [await stall.payer(5000), randomUUID()];
  const payment = await sign(payer, id);
  const declined = stall.send("shop/held", payment);
  (await upstream.held()).response.writeHead(500).end();
  assert.equal((await declined).status, 500);
  await refused(stall.send("shop/held", payment), 409, "payment_replayed", /is released/);

  const second = await sign(payer, id);
  const answer = stall.send("shop/held", second);
  (await upstream.held()).response.end("better");
  assert.equal(await served(answer), "better");
  assert.equal(await served(stall.send("shop/held", second)), "better");
  await stall.assertPaid(payer, 1000);
  assert.equal(upstream.runsFor(payer).length, 2);
});

test("concurrent copies and new signatures all get the one answer", async () => {
  const [payer, id] = [await stall.payer(50_000), randomUUID()];
  const signed = await Promise.all(Array.from({ length: 6 }, () => sign(payer, id)));
  const copies = [...signed, ...signed].map((payment) => stall.send("shop/a", payment));
  assert.equal(new Set(await Promise.all(copies.map(served))).size, 1);
  assert.equal(new Set((await Promise.all(copies)).map(paymentId)).size, 1);
  await assertCalls(payer, 1);
});

// Buys a stream, and returns once the buyer has its first piece.
async function beginStream(payer) {
  const [payment, buyer] = [await sign(payer), new AbortController()];
  const answer = stall.send("shop/held", payment, { signal: buyer.signal });
  const { response: source } = await upstream.held();
  source.writeHead(200, { "content-type": "text/event-stream" }).write("one");
  const body = stepThrough((await answer).body);
  assert.equal(await body.take(3), "one");
  return { payment, buyer, source, body };
}

test("a streamed answer is given whole, to a copy sent during it or after it", async () => {
  const payer = await stall.payer(5000);
  const { payment, source, body } = await beginStream(payer);
  const during = stall.send("shop/held", payment);
  await stall.gateway.untilStatus(idOf(payment), "settled");
  source.end(" two");
  assert.equal(await body.rest(), " two");
  assert.equal(await served(during), "one two");
  assert.equal(await served(stall.send("shop/held", payment)), "one two");
  await assertCalls(payer, 1);
});

test("a buyer who left in the middle of a stream gets all of it", async () => {
  const payer = await stall.payer(5000);
  const { payment, buyer, source } = await beginStream(payer);
  buyer.abort();
  source.write(" two");
  await stall.assertPaid(payer, 1000);
  source.end(" three");
  assert.equal(await served(stall.send("shop/held", payment)), "one two three");
  await assertCalls(payer, 1);
});

test("an answer that broke off is not given again", async () => {
  const payer = await stall.payer(5000);
  const { payment, source, body } = await beginStream(payer);
  await stall.assertPaid(payer, 1000);
  source.destroy();
  await assert.rejects(body.rest(), /terminated/);
  const error = await refused(stall.send("shop/held", payment), 409, "payment_replayed");
  assert.equal(error.money_moved, "yes");
  await assertCalls(payer, 1);
});

test("an answer is kept up to max_answer_bytes, and no further", async () => {
  const [payer, id] = [await stall.payer(5000), randomUUID()];
  const [fits, over] = ["x".repeat(MAX_ANSWER_BYTES), "x".repeat(MAX_ANSWER_BYTES + 1)];
  const [first, second] = [await sign(payer), await sign(payer, id)];
  const echo = (payment, text) => stall.send("shop/echo", payment, post(text));
  assert.ok((await served(echo(first, fits))) === fits);
  assert.ok((await served(echo(first, fits))) === fits);
  assert.ok((await served(echo(second, over))) === over);
  await refused(echo(second, over), 409, "payment_replayed");
  await refused(echo(await sign(payer, id), over), 409, "payment_replayed");
  await assertCalls(payer, 2);
});

test("once its answer could not be kept, even another request is a replay", async () => {
  const payment = await sign(await stall.payer(5000));
  await served(stall.send("shop/echo", payment, post("x".repeat(MAX_ANSWER_BYTES + 1))));
  await refused(stall.send("shop/b", payment), 409, "payment_replayed");
});

test("a copy without the identifier, or with another, does not get the answer", async () => {
  const payer = await stall.payer(5000);
  const [bare, alwaysBare] = [await stall.sign(payer, "shop/a"), await stall.sign(payer, "shop/a")];
  await served(stall.send("shop/a", identified(bare)));
  await served(stall.send("shop/a", alwaysBare));
  for (const copy of [bare, identified(bare), identified(alwaysBare)]) {
    await refused(stall.send("shop/a", copy), 409, "payment_replayed");
  }
  await assertCalls(payer, 2);
});

test("another payer with the same identifier buys its own call", async () => {
  const [first, second, id] = [await stall.payer(5000), await stall.payer(5000), randomUUID()];
  const text = await served(stall.send("shop/a", await sign(first, id)));
  assert.notEqual(await served(stall.send("shop/a", await sign(second, id))), text);
  const posing = await stall.sign(newAccount(), "shop/a", { from: first.address });
  await refused(stall.send("shop/a", identified(posing, id)), 402, "invalid_signature");
  await assertCalls(first, 1);
  await assertCalls(second, 1);
});

test("an identifier is 16 to 128 letters, digits, _ and -", async () => {
  const payer = await stall.payer(5000);
  for (const id of ["a".repeat(15), "a".repeat(129), "sixteen or more!", 1234567890123456]) {
    await refused(stall.send("shop/a", await sign(payer, id)), 400, "malformed_payment", /16 to/);
  }
  for (const id of ["aZ9_-".padEnd(16, "a"), "a".repeat(128)]) {
    await served(stall.send("shop/a", await sign(payer, id)));
  }
  await assertCalls(payer, 2);
});

test("a stored answer outlives a restart", async () => {
  const payer = await stall.payer(5000);
  const payment = await sign(payer);
  const text = await served(stall.send("shop/a", payment));
  await stall.gateway.process.stop();
  await stall.restart();
  assert.equal(await served(stall.send("shop/a", payment)), text);
  await assertCalls(payer, 1);
});

test("once the answer has expired, the identifier buys nothing", async () => {
  const brief = await openStall(chain, {
    providers: { shop: { timeout_secs: 4 } },
    store: { answer_retention_secs: 1 },
  });
  const [payer, id] = [await brief.payer(5000), randomUUID()];
  const payment = await sign(payer, id, brief);
  await served(brief.send("shop/a", payment));
  await until("the answer expires", async () => !(await brief.send("shop/a", payment)).ok);
  for (const copy of [payment, await sign(payer, id, brief)]) {
    await refused(brief.send("shop/a", copy), 409, "payment_replayed");
  }
  await assertCalls(payer, 1, brief);
});

test("with no retention, the extension is not offered and no answer is kept", async () => {
  const forgetful = await openStall(chain, { store: { answer_retention_secs: 0 } });
  assert.equal(await isOffered(forgetful), false);
  const payment = await sign(await forgetful.payer(5000), undefined, forgetful);
  await served(forgetful.send("shop/a", payment));
  await refused(forgetful.send("shop/a", payment), 409, "payment_replayed");
});
