// Bodies pass intact, and as they arrive. A side sends its next piece only once the other has seen
// the last, so a gateway that buffered would stall.

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { startChain } from "../support/chain.mjs";
import { PROBE } from "../support/gateway.mjs";
import { readBody } from "../support/server.mjs";
import { idOf, openStall, refused, served } from "../support/stall.mjs";
import { openRequest, paymentLine, sendRaw, stepThrough } from "../support/wire.mjs";

const chain = await startChain();
// A stalled stream ends at `stream_secs`, and its test fails.
const stall = await openStall(chain, {
  providers: {
    shop: { stream_secs: 60 },
    probe: { plugin: PROBE, stream_secs: 60 },
    brief: { timeout_secs: 3, stream_secs: 3 },
  },
});
const { upstream, gateway } = stall;
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
const PIECES = ["data: one\n\n", "data: two\n\n", ": ping\n\n", "data: three\n\n"];

for (const [whom, name] of Object.entries({ "an upstream": "shop", "a plugin": "probe" })) {
  for (const framing of ["with a length", "in chunks"]) {
    test(`6 MB of binary ${framing} goes to ${whom} and comes back intact`, async () => {
      const [payer, bytes] = [await stall.payer(5000), randomBytes(6_000_001)];
      const payment = await stall.sign(payer, `${name}/echo`);
      const { request, response } = openRequest(stall.url(`${name}/echo`), payment);
      if (framing === "with a length") request.setHeader("content-length", bytes.length);
      request.write(bytes);
      request.end();
      assert.equal((await response).statusCode, 200);
      assert.equal(digest(await readBody(await response)), digest(bytes));
      await stall.assertPaid(payer, 1000);
    });
  }

  test(`${whom} answers each piece of a request before the next is sent`, async () => {
    const payer = await stall.payer(5000);
    const payment = await stall.sign(payer, `${name}/echo`);
    const { request, response } = openRequest(stall.url(`${name}/echo`), payment);
    let echo;
    for (const piece of PIECES) {
      request.write(piece);
      echo ??= stepThrough(await response);
      assert.equal(await echo.take(piece.length), piece);
    }
    request.end();
    assert.equal(await echo.rest(), "");
    await stall.assertPaid(payer, 1000);
  });
}

test("a compressed answer keeps its bytes, length and encoding", async () => {
  const [payer, bytes] = [await stall.payer(5000), gzipSync(randomBytes(3_000_000))];
  const payment = await stall.sign(payer, "shop/held");
  const { request, response } = openRequest(stall.url("shop/held"), payment, "GET");
  request.end();
  const head = { "content-encoding": "gzip", "content-length": bytes.length };
  (await upstream.held()).response.writeHead(200, head).end(bytes);
  const { "content-encoding": encoding, "content-length": length } = (await response).headers;
  assert.deepEqual([encoding, length], ["gzip", String(bytes.length)]);
  assert.equal(digest(await readBody(await response)), digest(bytes));
});

// Buys an answer, and returns once the buyer has its first piece.
async function begin(payer, head, path = "shop/held") {
  const answer = stall.buy(payer, path);
  const { response: source } = await upstream.held();
  source.writeHead(200, head).write(PIECES[0]);
  const response = await answer;
  const body = stepThrough(response.body);
  assert.deepEqual([response.status, await body.take(PIECES[0].length)], [200, PIECES[0]]);
  return { source, response, body };
}

const STREAMS = {
  "server-sent events": { "content-type": "text/event-stream" },
  "a chunked body": { "content-type": "text/plain" },
  "a body with a length": { "content-type": "text/csv", "content-length": PIECES.join("").length },
};
for (const [kind, head] of Object.entries(STREAMS)) {
  test(`the buyer gets ${kind} piece by piece`, async () => {
    const payer = await stall.payer(5000);
    const { source, response, body } = await begin(payer, head);
    assert.equal(response.headers.get("content-type"), head["content-type"]);
    for (const piece of PIECES.slice(1)) {
      source.write(piece);
      assert.equal(await body.take(piece.length), piece);
    }
    source.end();
    assert.equal(await body.rest(), "");
    await stall.assertPaid(payer, 1000);
  });

  test(`a break in ${kind} is a broken connection, and is not served`, async () => {
    const payer = await stall.payer(5000);
    const { source, response, body } = await begin(payer, head);
    source.socket.end();
    await assert.rejects(body.rest(), /terminated/);
    await stall.assertMadeGood(payer, response.headers.get("x-payment-id"));
  });
}

test("a stream that outlasts stream_secs is a broken connection", async () => {
  const { body } = await begin(await stall.payer(5000), {}, "brief/held");
  await assert.rejects(body.rest(), /terminated/);
});

test("a buyer who leaves a stream has paid, and the upstream is hung up on", async () => {
  const payer = await stall.payer(5000);
  const answer = stall.buy(payer, "shop/held");
  const { response: source } = await upstream.held();
  source.write(PIECES[0]);
  const hungUp = once(source, "close", { signal: AbortSignal.timeout(45_000) });
  await (await answer).body.cancel();
  await hungUp;
  await stall.assertPaid(payer, 1000);
});

test("a plugin's first event arrives, and settles, while the plugin still runs", async () => {
  const payer = await stall.payer(5000);
  const payment = await stall.sign(payer, "probe/first-event");
  const reader = (await stall.send("probe/first-event", payment)).body.getReader();
  assert.equal(Buffer.from((await reader.read()).value).toString(), "data: first\n\n");
  await gateway.untilStatus(idOf(payment), "settled");
  await reader.cancel();
  await stall.assertPaid(payer, 1000);
});

test("a buyer who leaves in the middle of its upload is not charged", async () => {
  const payer = await stall.payer(5000);
  const payment = await stall.sign(payer, "shop/held");
  const { request, response } = openRequest(stall.url("shop/held"), payment);
  request.write(PIECES[0]);
  const upload = stepThrough((await upstream.held()).request);
  assert.equal(await upload.take(PIECES[0].length), PIECES[0]);
  request.destroy();
  await assert.rejects(response);
  await assert.rejects(upload.rest(), /aborted/);
  await gateway.untilStatus(idOf(payment), "released");
  await stall.assertPaid(payer, 0);
});

test("a buyer who uploads 16 MB unpaid can read the 402", async () => {
  const body = "x".repeat(16_000_000);
  const runs = upstream.requests.length;
  await refused(fetch(stall.url("shop/a"), { method: "POST", body }), 402, "payment_required");
  const lines = [`Content-Length: ${body.length}`];
  const raw = sendRaw(gateway.url, "POST /provider/shop/a", lines, body);
  await refused(raw, 402, "payment_required");
  assert.equal(upstream.requests.length, runs);
});

test("a buyer who asks before it uploads gets the 402 without sending", async () => {
  const lines = ["Content-Length: 16000000", "Expect: 100-continue"];
  await refused(sendRaw(gateway.url, "POST /provider/shop/a", lines), 402, "payment_required");
});

test("the chunked body of a GET reaches the upstream", async () => {
  const payment = await stall.sign(await stall.payer(5000), "shop/echo");
  const lines = [paymentLine(payment), "Transfer-Encoding: chunked"];
  const answer = sendRaw(gateway.url, "GET /provider/shop/echo", lines, "2\r\nhi\r\n0\r\n\r\n");
  assert.equal(await served(answer), "hi");
});
