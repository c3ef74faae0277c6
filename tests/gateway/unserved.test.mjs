// Not served means not charged: each way that a call can fail releases its payment.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { PROBE } from "../support/gateway.mjs";
import { paymentId } from "../support/payments.mjs";
import { startServer } from "../support/server.mjs";
import { idOf, openStall, receiptOf, refused, served, startUpstream } from "../support/stall.mjs";
import { chunk, paymentLine, sendRaw } from "../support/wire.mjs";

const LIMIT = 1000;
const chain = await startChain();
const gone = await startUpstream();
const silent = await startServer((request, response) => {
  if (request.url === "/head-only") response.flushHeaders();
});
const stall = await openStall(chain, {
  gateway: { max_body_bytes: LIMIT },
  providers: {
    shop: {},
    hasty: { timeout_secs: 1, upstream: silent.url },
    gone: { upstream: gone.url },
    probe: { plugin: PROBE, memory_mb: 16 },
    "hasty-probe": { plugin: PROBE, timeout_secs: 1 },
  },
});
const { upstream, gateway } = stall;

// The wallet holds one call's price, so the call that follows `fail` shows that it is free again.
async function assertReleased(fail, nextPath = "shop/a") {
  const payer = await stall.payer(1000);
  const payment = await stall.sign(payer, "shop/a");
  await fail(payment);
  const { status, money_moved, served: wasServed } = await gateway.status(idOf(payment));
  assert.deepEqual([status, money_moved, wasServed], ["released", "no", false]);

  await served(stall.buy(payer, nextPath));
  await stall.assertPaid(payer, 1000);
  const { nonce } = payment.payload.authorization;
  assert.equal(await chain.read("authorizationState", payer.address, nonce), false);
}

async function assertFailure(answer, status, code, cause) {
  const response = await answer;
  const error = await refused(response, status, code, cause);
  assert.deepEqual([error.money_moved, error.payment_id], ["no", paymentId(response)]);
  const { success, errorReason } = receiptOf(response);
  assert.deepEqual([success, errorReason], [false, code]);
}

async function assertDeclined(answer, status, text) {
  const response = await answer;
  assert.deepEqual([response.status, await response.text()], [status, text]);
  assert.equal(response.headers.get("x-payment-error"), null);
  const { success, errorReason, extra } = receiptOf(response);
  assert.deepEqual([success, errorReason, extra.status], [false, "provider_declined", "released"]);
}

for (const status of [302, 304, 400, 402, 404, 500, 503]) {
  test(`an upstream's ${status} is passed on and not charged`, () =>
    assertReleased(async (payment) => {
      const answer = stall.send("shop/held", payment);
      const text = status === 304 ? "" : "its own words";
      (await upstream.held()).response.writeHead(status, { location: "/moved" }).end(text);
      await assertDeclined(answer, status, text);
      assert.equal(upstream.requests.at(-1).url, "/held");
    }));
}

test("every 2xx is charged, also without a body", async () => {
  const payer = await stall.payer(5000);
  for (const status of [201, 204, 206]) {
    const answer = stall.buy(payer, "shop/held");
    (await upstream.held()).response.writeHead(status).end();
    assert.deepEqual([(await answer).status, receiptOf(await answer).success], [status, true]);
  }
  await stall.assertPaid(payer, 3000);
});

test("an upstream that refuses the connection is not charged for", () =>
  assertReleased((payment) => {
    gone.stop();
    return assertFailure(stall.send("gone/a", payment), 502, "provider_failed", /not be reached/);
  }));

const BREAKS = {
  "hangs up": "",
  "answers in no HTTP": "sunny\r\n\r\n",
  "breaks off after a head with a length": "HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n",
  "breaks off after a chunked head": "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n",
};
for (const [what, bytes] of Object.entries(BREAKS)) {
  test(`an upstream that ${what} is not charged for, nor asked again`, () =>
    assertReleased(async (payment) => {
      const runs = upstream.requests.length;
      const answer = stall.send("shop/held", payment);
      (await upstream.held()).request.socket.end(bytes);
      await assertFailure(answer, 502, "provider_failed", /broke off/);
      assert.equal(upstream.requests.length, runs + 1);
    }));
}

for (const [what, path] of Object.entries({ nothing: "silence", "only a head": "head-only" })) {
  test(`an upstream that sends ${what} in time is not charged for`, () =>
    assertReleased((payment) =>
      assertFailure(stall.send(`hasty/${path}`, payment), 504, "provider_timeout", /within 1 s/),
    ));
}

const PLUGIN_FAILURES = {
  traps: ["probe/trap", 502, "provider_failed", /trap/],
  "traps after its head": ["probe/trap-after-head", 502, "provider_failed", /trap/],
  "leaves its body unfinished": ["probe/leak-body", 502, "provider_failed", /without finishing/],
  "returns no answer": ["probe/no-answer", 502, "provider_failed", /answer/],
  "passes its memory limit": ["probe/allocate?32", 502, "provider_failed", /memory/],
  spins: ["hasty-probe/spin", 504, "provider_timeout", /1 s/],
  sleeps: ["hasty-probe/sleep", 504, "provider_timeout", /1 s/],
  "sleeps after its head": ["hasty-probe/sleep-after-head", 504, "provider_timeout", /1 s/],
};
for (const [what, [path, ...expected]] of Object.entries(PLUGIN_FAILURES)) {
  test(`a plugin that ${what} is not charged for, and serves the next call`, () =>
    assertReleased(
      (payment) => assertFailure(stall.send(path, payment), ...expected),
      "probe/allocate?4",
    ));
}

test("a plugin's 422 is passed on and not charged", () =>
  assertReleased((payment) =>
    assertDeclined(stall.send("probe/status?422", payment), 422, "as asked"),
  ));

async function leave(path, payment, whenRunning) {
  const buyer = new AbortController();
  const answer = stall.send(path, payment, { signal: buyer.signal });
  await whenRunning();
  buyer.abort();
  await assert.rejects(answer, { name: "AbortError" });
  assert.match((await gateway.untilStatus(idOf(payment), "released")).reason, /buyer left/);
}

test("a buyer who leaves an upstream is not charged, and the upstream is hung up on", () =>
  assertReleased(async (payment) => {
    let hungUp;
    await leave("shop/held", payment, async () => {
      hungUp = once((await upstream.held()).response, "close");
    });
    await hungUp;
  }));

test("a buyer who leaves a plugin is not charged", () =>
  assertReleased((payment) =>
    leave("probe/sleep", payment, () => gateway.untilStatus(idOf(payment), "pending")),
  ));

const post = (path, payment, header, body) =>
  sendRaw(gateway.url, `POST /provider/${path}`, [paymentLine(payment), header], body);

test("a body declared over the limit is refused, and its payment buys one at the limit", async () => {
  const payer = await stall.payer(1000);
  const payment = await stall.sign(payer, "shop/a");
  const tooLarge = post("shop/a", payment, `Content-Length: ${LIMIT + 1}`);
  const error = await refused(tooLarge, 413, "request_too_large", /1000 bytes/);
  assert.deepEqual([error.money_moved, upstream.runsFor(payer).length], ["no", 0]);
  await served(post("shop/a", payment, `Content-Length: ${LIMIT}`, "x".repeat(LIMIT)));
  await stall.assertPaid(payer, 1000);
});

// The plugin takes the failed read for the body's end, and answers 200.
for (const [whom, path] of Object.entries({ "an upstream": "shop/a", "a plugin": "probe/echo" })) {
  test(`a chunked body over the limit for ${whom} is not charged`, () =>
    assertReleased((payment) => {
      const body = chunk("x".repeat(LIMIT + 1)) + chunk("");
      const answer = post(path, payment, "Transfer-Encoding: chunked", body);
      return assertFailure(answer, 413, "request_too_large", /1000 bytes/);
    }));
}

test("each request gets a fresh instance of its plugin", async () => {
  const payer = await stall.payer(10_000);
  const count = () => served(stall.buy(payer, "probe/count"));
  const counts = [await count(), await count(), ...(await Promise.all([count(), count()]))];
  assert.deepEqual(counts, ["1", "1", "1", "1"]);
  await stall.assertPaid(payer, 4000);
});

test("a plugin's outgoing request is denied, and never arrives", async () => {
  const [payer, listener] = [await stall.payer(1000), await startUpstream()];
  const result = await served(stall.buy(payer, `probe/call-out?127.0.0.1:${listener.port}`));
  // Any other error would mean that the request was malformed, and never met the sandbox.
  assert.match(result, /^Err\(.*Denied/);
  await stall.assertPaid(payer, 1000);
  assert.deepEqual(listener.requests, []);
});
