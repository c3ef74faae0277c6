// The official x402 clients, unmodified, pay our gateway.

import assert from "node:assert/strict";
import { test } from "node:test";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import * as v2 from "@x402/fetch";
import { createWalletClient, http } from "viem";
import * as v1 from "x402-fetch";
import { startChain } from "../support/chain.mjs";
import { paymentId } from "../support/payments.mjs";
import { startWeatherGateway } from "../support/weather.mjs";

const chain = await startChain();
const gateway = await startWeatherGateway(chain);

const CLIENTS = {
  "@x402/fetch": {
    network: "eip155:84532",
    wrap(account) {
      const client = new v2.x402Client().register("eip155:84532", new ExactEvmScheme(account));
      return v2.wrapFetchWithPayment(fetch, client);
    },
    receipt: ({ headers }) => v2.decodePaymentResponseHeader(headers.get("payment-response")),
  },
  "x402-fetch": {
    network: "base-sepolia",
    wrap(account) {
      const transport = http(chain.url);
      const wallet = createWalletClient({ account, chain: chain.viemChain, transport });
      return v1.wrapFetchWithPayment(fetch, wallet);
    },
    receipt: ({ headers }) => v1.decodeXPaymentResponse(headers.get("x-payment-response")),
  },
};

for (const [name, client] of Object.entries(CLIENTS)) {
  test(`${name} pays the gateway`, async () => {
    const account = await chain.wallet(5000);
    const earned = await chain.balanceOf(gateway.seller);
    const pay = client.wrap(account);
    const forecast = await pay(`${gateway.weatherUrl}/forecast`);
    const echo = await pay(`${gateway.weatherUrl}/echo`, { method: "POST", body: "héllo" });
    assert.deepEqual([forecast.status, await forecast.text()], [200, "sunny"]);
    assert.deepEqual([echo.status, await echo.text()], [200, "héllo"]);

    for (const response of [forecast, echo]) {
      const { success, network, payer } = client.receipt(response);
      assert.deepEqual([success, network, payer], [true, client.network, account.address]);
      await gateway.untilStatus(paymentId(response), "settled");
    }
    assert.equal(await chain.balanceOf(account.address), 3000n);
    assert.equal(await chain.balanceOf(gateway.seller), earned + 2000n);
  });

  test(`${name} is refused when its wallet is short`, async () => {
    const served = gateway.upstream.requests.length;
    const response = await client.wrap(await chain.wallet(999))(`${gateway.weatherUrl}/forecast`);
    assert.deepEqual([response.status, (await response.json()).code], [402, "insufficient_funds"]);
    assert.equal(gateway.upstream.requests.length, served);
  });
}
