// Each of our payers pays the official `@x402/express` server.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startBrowser } from "../support/browser.mjs";
import { buyInNode, buyWith, buyWithCli } from "../support/buyers.mjs";
import { startChain } from "../support/chain.mjs";
import { startOfficialFacilitator, startOfficialServer } from "../support/official.mjs";

// The facilitator finds the reason for a refusal through Multicall3.
const chain = await startChain({ multicall: true });
const facilitator = await startOfficialFacilitator(chain);
const browser = await startBrowser();

const BUYERS = {
  "the SDK in Node": buyInNode,
  "the SDK in a page": (order) => browser.inPage(buyWith, order),
  "the SDK in a worker": (order) => browser.inWorker(buyWith, order),
  "farthing fetch": buyWithCli,
};

for (const [name, buy] of Object.entries(BUYERS)) {
  test(`${name} pays the official server`, async () => {
    const server = await startOfficialServer(chain, { facilitatorUrl: facilitator.url });
    const { key, address } = await chain.wallet(5000);
    const forecast = await buy({ key, url: `${server.url}/forecast` });
    const echo = await buy({ key, url: `${server.url}/echo`, body: "héllo" });
    assert.deepEqual([forecast.error, forecast.status, forecast.body], [undefined, 200, "sunny"]);
    assert.deepEqual([echo.error, echo.status, echo.body], [undefined, 200, "héllo"]);

    for (const { payment } of [forecast, echo]) {
      assert.deepEqual([payment.price, payment.moneyMoved], ["0.001 USDC", "yes"]);
      const mined = await chain.client.getTransactionReceipt({ hash: payment.transaction });
      assert.equal(mined.status, "success");
    }
    assert.equal(await chain.balanceOf(address), 3000n);
    assert.equal(await chain.balanceOf(server.seller), 2000n);
  });

  test(`${name} reports why the official server refused`, async () => {
    const server = await startOfficialServer(chain);
    const { key, address } = await chain.wallet(999);
    const { error } = await buy({ key, url: `${server.url}/forecast` });
    assert.deepEqual([error.code, error.moneyMoved], ["payment_refused", "no"]);
    assert.match(error.message, /insufficient/);
    assert.equal(await chain.balanceOf(address), 999n);
  });
}
