// A proxy spoils an answer that was charged: the payer gets all of it, and pays once.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { get } from "node:http";
import { test } from "node:test";
import { buyInNode, buyWithCli, fetchArguments } from "../support/buyers.mjs";
import { startChain } from "../support/chain.mjs";
import { farthing } from "../support/process.mjs";
import { newPayer } from "../support/sdk.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openStall } from "../support/stall.mjs";

const REPORT = randomBytes(100_000).toString("hex");
const upstream = await startServer((_, response) => response.end(REPORT));
const stall = await openStall(await startChain(), {
  providers: { shop: { upstream: upstream.url } },
});

const pass = (response, { statusCode, headers }, body) =>
  response.writeHead(statusCode, headers).end(body);
const cutAfter =
  (bytes) =>
  (response, { statusCode, headers }, body) =>
    response
      .writeHead(statusCode, headers)
      .write(body.subarray(0, bytes), () => response.socket.end());
const badGateway = (response) => response.writeHead(502).end("Bad Gateway");
const rateLimited = (response) =>
  response
    .writeHead(429, { "x-payment-error": "rate_limited", "retry-after": "1" })
    .end(JSON.stringify({ code: "rate_limited", message: "too many", money_moved: "no" }));

// Runs `buy` through a proxy that spoils the answers to payments, one with each of `faults`.
async function assertBuysOnce(faults, buy) {
  const [left, runs] = [[...faults], upstream.requests.length];
  const proxy = await startServer(({ url, headers }, response) => {
    get(stall.gateway.url + url, { headers, agent: false }, async (answer) => {
      const relay = (headers["payment-signature"] && left.shift()) || pass;
      relay(response, answer, await readBody(answer));
    });
  });
  const payer = await stall.payer(5000);
  const body = await buy({ key: payer.key, url: `${proxy.url}/provider/shop/report` });
  assert.ok(body === REPORT, `the body differs, and has ${body?.length} bytes`);

  const [unpaid, ...sent] = proxy.requests.map(({ headers }) => headers["payment-signature"]);
  assert.deepEqual([unpaid, sent], [undefined, Array(faults.length + 1).fill(sent[0])]);
  assert.equal(upstream.requests.length, runs + 1);
  await stall.assertPaid(payer, 1000);
}

test("farthing fetch continues a body that is cut, also sooner or later than before", () =>
  assertBuysOnce([cutAfter(70_001), cutAfter(3), cutAfter(150_000)], async (order) => {
    const { code, stdout, stderr } = await farthing(fetchArguments(order));
    assert.equal(code, 0, stderr);
    return stdout;
  }));

async function readAgain({ key, url }) {
  const pay = await newPayer({ key });
  const response = await pay(url);
  await assert.rejects(response.text());
  const again = await response.resend().catch(({ code, moneyMoved }) => {
    assert.notEqual(moneyMoved, "no", `${code} says that a charged call cost nothing`);
    return response.resend();
  });
  const { paymentId, moneyMoved } = again.payment;
  assert.deepEqual([paymentId, moneyMoved], [response.payment.paymentId, "yes"]);
  return again.text();
}

test("the SDK's resend() gets a body that was cut", () =>
  assertBuysOnce([cutAfter(70_001)], readAgain));

test("the SDK's resend() does not take a rate limit to mean that no money moved", () =>
  assertBuysOnce([cutAfter(70_001), rateLimited], readAgain));

for (const [name, buy] of Object.entries({ "the SDK": buyInNode, "farthing fetch": buyWithCli })) {
  test(`${name} resends the same payment after a proxy's 502`, () =>
    assertBuysOnce([badGateway], async (order) => {
      const { error, status, body, payment } = await buy(order);
      assert.deepEqual([error, status, payment?.moneyMoved], [undefined, 200, "yes"]);
      return body;
    }));
}
