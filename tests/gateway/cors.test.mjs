// A page on another origin can read offers, errors and receipts.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { openStall } from "../support/stall.mjs";

const origin = "https://shop.example";
const chain = await startChain();
const stall = await openStall(chain);
const choosy = await openStall(chain, { gateway: { cors_origins: [origin] } });
const headers = { origin };

const EXPOSED = ["payment-required", "payment-response", "x-payment-response"];
EXPOSED.push("x-payment-id", "x-payment-error", "retry-after");

test("offers, answers and errors are readable from any origin", async () => {
  const payment = await stall.sign(await stall.payer(5000), "shop/a");
  const failing = stall.buy(await stall.payer(5000), "shop/held", { headers });
  (await stall.upstream.held()).response.destroy();
  const responses = [
    await fetch(stall.url("shop/a"), { headers }),
    await stall.send("shop/a", payment, { headers }),
    await stall.send("shop/a", payment, { headers }),
    await stall.send("shop/a", {}, { headers }),
    await fetch(stall.url("nobody/a"), { headers }),
    await failing,
    await fetch(`${stall.gateway.url}/payments/inv_${"0".repeat(40)}`, { headers }),
    await fetch(`${stall.gateway.url}/discovery/resources`, { headers }),
  ];
  const statuses = responses.map(({ status }) => status);
  assert.deepEqual(statuses, [402, 200, 409, 400, 404, 502, 404, 200]);
  for (const response of responses) {
    assert.equal(response.headers.get("access-control-allow-origin"), "*");
    assert.equal(response.headers.get("access-control-allow-credentials"), null);
    const exposed = response.headers.get("access-control-expose-headers").split(/, ?/);
    for (const name of EXPOSED) assert.ok(exposed.includes(name), `${response.status} ${name}`);
  }
});

test("a preflight allows the payment headers, and runs no provider", async () => {
  const runs = stall.upstream.requests.length;
  const asked = "content-type,payment-signature,x-payment";
  const response = await fetch(stall.url("shop/a"), {
    method: "OPTIONS",
    headers: {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": asked,
    },
  });
  const allowed = (what) => response.headers.get(`access-control-allow-${what}`);
  assert.ok(response.ok);
  assert.deepEqual(["origin", "methods", "headers"].map(allowed), ["*", "POST", asked]);
  assert.equal(stall.upstream.requests.length, runs);
});

test("cors_origins admits only the origins that it lists, whatever a provider says", async () => {
  const payer = await choosy.payer(5000);
  async function allowedFor(origin) {
    const answer = choosy.buy(payer, "shop/held", { headers: { origin } });
    const { response } = await choosy.upstream.held();
    response.writeHead(200, { "access-control-allow-origin": "*" }).end();
    return (await answer).headers.get("access-control-allow-origin");
  }
  assert.equal(await allowedFor(origin), origin);
  assert.equal(await allowedFor("https://other.example"), null);
});
