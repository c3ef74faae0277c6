// The official `@x402/express` server and client, unmodified, with us as the facilitator.

import assert from "node:assert/strict";
import { test } from "node:test";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import { decodePaymentResponseHeader, wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { startChain } from "../support/chain.mjs";
import { exportPayments } from "../support/export.mjs";
import { startOfficialServer } from "../support/official.mjs";
import { decodeHeader, offerOf, sendPayment, signPayment } from "../support/payments.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { startFacilitator } from "./facilitator.mjs";

// Express would otherwise print the error of a handler that fails.
process.env.NODE_ENV = "test";

const chain = await startChain({ multicall: true });

// The server needs the facilitator's URL, and the facilitator the server's payee, so a relay stands
// between them. It also keeps the answers of `/settle`, and holds each for `onSettle`.
async function startPair({ onSettle, ...table } = {}) {
  let introduce;
  const started = new Promise((resolve) => {
    introduce = resolve;
  });
  const settlements = [];
  const relay = await startServer(async (request, response) => {
    const body = request.method === "POST" ? await readBody(request) : undefined;
    const answer = await fetch((await started).url + request.url, { method: request.method, body });
    const text = await answer.text();
    if (request.url === "/settle") {
      settlements.push(JSON.parse(text));
      await onSettle?.();
    }
    response.writeHead(answer.status, { "content-type": answer.headers.get("content-type") });
    response.end(text);
  });
  const server = await startOfficialServer(chain, { facilitatorUrl: relay.url });
  introduce(startFacilitator(chain, { facilitator: { payees: [server.seller], ...table } }));
  return { server, facilitator: await started, settlements };
}

function officialFetch(account) {
  const client = new x402Client().register("eip155:84532", new ExactEvmScheme(account));
  return wrapFetchWithPayment(fetch, client);
}

test("the official client pays the official server, and the balances move", async () => {
  const { server, facilitator } = await startPair();
  const payer = await chain.wallet(5000);
  const pay = officialFetch(payer);
  const forecast = await pay(`${server.url}/forecast`);
  const echo = await pay(`${server.url}/echo`, { method: "POST", body: "héllo" });
  assert.deepEqual([forecast.status, await forecast.text()], [200, "sunny"]);
  assert.deepEqual([echo.status, await echo.text()], [200, "héllo"]);

  for (const { headers } of [forecast, echo]) {
    const receipt = decodePaymentResponseHeader(headers.get("payment-response"));
    assert.deepEqual([receipt.success, receipt.payer], [true, payer.address]);
    const { from, status } = await chain.client.getTransactionReceipt({
      hash: receipt.transaction,
    });
    assert.deepEqual([from, status], [facilitator.relayer.address.toLowerCase(), "success"]);
  }
  assert.equal(await chain.balanceOf(payer.address), 3000n);
  assert.equal(await chain.balanceOf(server.seller), 2000n);
});

test("thirty calls at once are each paid once", async () => {
  const { server } = await startPair();
  const payer = await chain.wallet(50_000);
  const pay = officialFetch(payer);
  const responses = await Promise.all(
    Array.from({ length: 30 }, () => pay(`${server.url}/forecast`)),
  );
  assert.deepEqual(new Set(responses.map(({ status }) => status)), new Set([200]));
  assert.equal(await chain.balanceOf(payer.address), 20_000n);
  assert.equal(await chain.balanceOf(server.seller), 30_000n);
});

test("one payment sent many times at once gets one answer", async () => {
  const { server } = await startPair();
  const url = `${server.url}/forecast`;
  const payment = await signPayment(await chain.wallet(50_000), await offerOf(url));
  const responses = await Promise.all(Array.from({ length: 10 }, () => sendPayment(url, payment)));
  assert.deepEqual(responses.map(({ status }) => status).sort(), [200, ...Array(9).fill(402)]);
  assert.equal(await chain.balanceOf(server.seller), 1000n);
});

test("a handler that fails is not charged", async () => {
  const { server, facilitator } = await startPair();
  const payer = await chain.wallet(5000);
  // The handler, which runs once the payment is verified, takes no more than 100 KiB.
  const init = { method: "POST", body: "x".repeat(110_000) };
  assert.equal((await officialFetch(payer)(`${server.url}/echo`, init)).status, 413);
  assert.deepEqual(await exportPayments(facilitator), []);
  assert.equal(await chain.balanceOf(payer.address), 5000n);
});

test("our reason for a refusal reaches the buyer", async () => {
  const { server } = await startPair();
  const { status, headers } = await officialFetch(await chain.wallet(999))(
    `${server.url}/forecast`,
  );
  assert.equal(status, 402);
  assert.match(decodeHeader(headers.get("payment-required")).error, /insufficient_funds/);
});

test("the server repeats /settle after settlement_pending, and then answers", async (t) => {
  const { server, settlements } = await startPair({
    settle_wait_secs: 6,
    onSettle: () => chain.mine(),
  });
  const payer = await chain.wallet(5000);
  await chain.rpc("evm_setAutomine", false);
  t.after(() => chain.rpc("evm_setAutomine", true));
  const response = await officialFetch(payer)(`${server.url}/forecast`);
  assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
  assert.deepEqual(
    settlements.map(({ success, errorReason }) => errorReason ?? success),
    ["settlement_pending", true],
  );
  assert.equal(await chain.balanceOf(payer.address), 4000n);
  assert.equal(await chain.balanceOf(server.seller), 1000n);
});
