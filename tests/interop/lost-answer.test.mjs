// The gateway serves a call and its answer is lost: the payer pays once, and gets the stored answer.

import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { test } from "node:test";
import { buyInNode, buyWithCli } from "../support/buyers.mjs";
import { startChain } from "../support/chain.mjs";
import { startGateway } from "../support/gateway.mjs";
import { readBody, startServer } from "../support/server.mjs";

const chain = await startChain();

// Forwards everything, but hangs up in place of the first answer to a payment.
async function startLossyProxy(target) {
  const dropped = [];
  const proxy = await startServer((request, response) => {
    const { method, url, headers } = request;
    const onAnswer = async (answer) => {
      const body = await readBody(answer);
      if (headers["payment-signature"] && dropped.length === 0) {
        dropped.push(answer);
        response.socket.destroy();
      } else {
        response.writeHead(answer.statusCode, answer.headers).end(body);
      }
    };
    request.pipe(forward(target + url, { method, headers, agent: false }, onAnswer));
  });
  return { ...proxy, dropped };
}

// Buys one call whose first answer is lost, and checks that it ran and was charged once.
async function buyThroughLoss(buy, store) {
  const upstream = await startServer(async (request, response) => {
    response.writeHead(201).end(`${await readBody(request)}, run ${upstream.requests.length}`);
  });
  const echo = { upstream: upstream.url, prices: { "POST /": "0.001 USDC" } };
  const gateway = await startGateway(chain, { providers: { echo }, store });
  const proxy = await startLossyProxy(gateway.url);
  const { key, address } = await chain.wallet(5000);
  const outcome = await buy({ key, url: `${proxy.url}/provider/echo/`, body: "once" });

  const [lost] = proxy.dropped;
  assert.equal(lost.statusCode, 201);
  const { paymentId } = outcome.payment ?? outcome.error;
  assert.equal(paymentId, lost.headers["x-payment-id"]);
  const sent = proxy.requests.map(({ headers }) => headers["payment-signature"]);
  assert.deepEqual(sent, [undefined, sent[1], sent[1]]);

  await gateway.untilStatus(paymentId, "settled");
  assert.equal(upstream.requests.length, 1);
  assert.equal(await chain.balanceOf(address), 4000n);
  assert.equal(await chain.balanceOf(gateway.seller), 1000n);
  return outcome;
}

for (const [name, buy] of Object.entries({ "the SDK": buyInNode, "farthing fetch": buyWithCli })) {
  test(`${name} resends the same payment and gets the stored answer`, async () => {
    const { error, status, body, payment } = await buyThroughLoss(buy, {});
    assert.deepEqual([error, status, body], [undefined, 201, "once, run 1"]);
    assert.equal(payment.moneyMoved, "yes");
  });

  test(`${name} learns that it was charged when the gateway keeps no answers`, async () => {
    const { error } = await buyThroughLoss(buy, { answer_retention_secs: 0 });
    assert.deepEqual([error.code, error.moneyMoved], ["payment_replayed", "yes"]);
  });
}
