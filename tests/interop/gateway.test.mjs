// Each of our payers pays our gateway.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startBrowser } from "../support/browser.mjs";
import { buyInNode, buyWith, buyWithCli, fetchArguments } from "../support/buyers.mjs";
import { startChain } from "../support/chain.mjs";
import { farthing } from "../support/process.mjs";
import { startWeatherGateway } from "../support/weather.mjs";

const chain = await startChain();
const gateway = await startWeatherGateway(chain);
const browser = await startBrowser();
const forecastUrl = `${gateway.weatherUrl}/forecast`;

const BUYERS = {
  "the SDK in Node": buyInNode,
  "the SDK in a page": (order) => browser.inPage(buyWith, order),
  "the SDK in a worker": (order) => browser.inWorker(buyWith, order),
  "farthing fetch": buyWithCli,
};

for (const [name, buy] of Object.entries(BUYERS)) {
  test(`${name} pays for an upstream and a plugin`, async () => {
    const { key, address } = await chain.wallet(5000);
    const earned = await chain.balanceOf(gateway.seller);
    const forecast = await buy({ key, url: forecastUrl });
    const summary = await buy({ key, url: gateway.summarizeUrl, body: "Agents pay for calls." });
    assert.deepEqual([forecast.error, forecast.status, forecast.body], [undefined, 200, "sunny"]);
    assert.deepEqual([summary.error, summary.status], [undefined, 200]);
    const { summary: text, payer } = JSON.parse(summary.body);
    assert.deepEqual([text, payer], ["Agents pay for calls.", address]);

    for (const { payment } of [forecast, summary]) {
      assert.deepEqual([payment.price, payment.moneyMoved], ["0.001 USDC", "yes"]);
      assert.match(payment.status, /^(validated|settling|settled)$/);
      await gateway.untilStatus(payment.paymentId, "settled");
    }
    assert.equal(await chain.balanceOf(address), 3000n);
    assert.equal(await chain.balanceOf(gateway.seller), earned + 2000n);
  });

  test(`${name} reports the gateway's refusal under its code`, async () => {
    const { key } = await chain.wallet(999);
    const { error } = await buy({ key, url: forecastUrl });
    assert.deepEqual([error.code, error.moneyMoved], ["insufficient_funds", "no"]);
  });

  test(`${name} is not charged when the provider declines`, async () => {
    const { key, address } = await chain.wallet(1000);
    const url = `${gateway.summarizeUrl}?sentences=0`;
    const { error, status, payment } = await buy({ key, url, body: "Some text." });
    assert.deepEqual([error, status], [undefined, 400]);
    assert.deepEqual([payment.moneyMoved, payment.status], ["no", "released"]);
    assert.equal((await gateway.status(payment.paymentId)).status, "released");
    assert.equal(await chain.balanceOf(address), 1000n);
  });
}

test("farthing fetch prints the body on stdout and the payment on stderr", async () => {
  const { key, address } = await chain.wallet(1000);
  const { code, stdout, stderr } = await farthing(fetchArguments({ key, url: forecastUrl }));
  assert.deepEqual([code, stdout], [0, "sunny"]);
  assert.match(stderr, /0\.001 USDC/);
  await chain.untilBalance(address, 0);
});
