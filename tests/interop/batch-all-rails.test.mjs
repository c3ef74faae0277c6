// One 402 with every rail fits a proxy's buffer, and the official `exact` clients still pay it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import * as v2 from "@x402/fetch";
import { createWalletClient, http } from "viem";
import * as v1 from "x402-fetch";
import { batchOffer, SCHEME } from "../support/batch.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";

const chain = await startRailChain();
const wordy = {
  description: "forecasts ".repeat(50),
  sla: { max_latency_ms: 500, availability: 99.9, penalty_rate: 0.1 },
  price_factors: { load_multiplier: 1.2, priority_surcharge: "0.0001 USDC" },
};
const shop = await openRailShop(null, chain, { providers: { plain: {}, wordy } });
await batchOffer(shop.urlOf());

const CLIENTS = {
  "@x402/fetch": (account) =>
    v2.wrapFetchWithPayment(
      fetch,
      new v2.x402Client().register("eip155:84532", new ExactEvmScheme(account)),
    ),
  "x402-fetch": (account) =>
    v1.wrapFetchWithPayment(
      fetch,
      createWalletClient({ account, chain: chain.viemChain, transport: http(chain.url) }),
    ),
};

for (const [provider, price] of Object.entries({ plain: 1000n, wordy: 1300n })) {
  const url = shop.urlOf(`${provider}/forecast`);

  test(`a ${provider} 402 has four rails at one price, in under 8 KB of headers`, async (t) => {
    const response = await fetch(url, { headers: { origin: "https://buyer.example" } });
    const { headers } = response;
    const bytes = [...headers].map(([name, value]) => `${name}: ${value}\r\n`).join("").length;
    t.diagnostic(`${bytes} bytes`);
    assert.ok(bytes < 8000, `${bytes} bytes`);
    const { accepts } = decodeHeader(headers.get("payment-required"));
    assert.deepEqual(
      accepts.map(({ scheme, amount }) => `${scheme} ${amount}`),
      [`exact ${price}`, `${SCHEME} ${price}`],
    );
    assert.equal(decodeHeader(headers.get("x-payment-offer")).amount, String(price));
    assert.equal((await response.json()).price, String(Number(price) / 1e6));
  });

  for (const [name, wrap] of Object.entries(CLIENTS)) {
    test(`${name} pays a ${provider} 402 by exact`, async () => {
      const [payer, earned] = [await chain.wallet(5000), await shop.earned()];
      const response = await wrap(payer)(url);
      assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
      await shop.untilRecord(paymentId(response), { status: "settled", rail: "exact" });
      assert.equal(await chain.balanceOf(payer.address), 5000n - price);
      assert.equal(await shop.earned(), earned + price);
    });
  }
}
