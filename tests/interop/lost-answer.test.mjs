// The gateway serves a call and its answer is lost: the payer pays once and learns that it did.

import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { test } from "node:test";
import { buyInNode, buyWithCli } from "../support/buyers.mjs";
import { startChain } from "../support/chain.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { startWeatherGateway } from "../support/weather.mjs";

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

for (const [name, buy] of Object.entries({ "the SDK": buyInNode, "farthing fetch": buyWithCli })) {
  test(`${name} resends the same payment and is charged once`, async () => {
    const gateway = await startWeatherGateway(chain);
    const proxy = await startLossyProxy(gateway.url);
    const { key, address } = await chain.wallet(5000);
    const { error } = await buy({ key, url: `${proxy.url}/provider/weather/echo`, body: "once" });

    const [lost] = proxy.dropped;
    assert.equal(lost.statusCode, 200);
    assert.deepEqual([error.code, error.moneyMoved], ["payment_replayed", "yes"]);
    assert.equal(error.paymentId, lost.headers["x-payment-id"]);
    const sent = proxy.requests.map(({ headers }) => headers["payment-signature"]);
    assert.deepEqual(sent, [undefined, sent[1], sent[1]]);

    await gateway.untilStatus(error.paymentId, "settled");
    assert.equal(gateway.upstream.requests.length, 1);
    assert.equal(await chain.balanceOf(address), 4000n);
    assert.equal(await chain.balanceOf(gateway.seller), 1000n);
  });
}
