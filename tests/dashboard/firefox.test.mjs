// The dashboard in Firefox, with a wallet that is an extension.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startFirefox } from "../support/firefox.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { startMarketChain } from "../support/market.mjs";
import { PRICE } from "../support/shop.mjs";
import { FUNDS, openStorefront, slowBlocks } from "../support/storefront.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const [shop, account] = [await openStorefront(chain), await chain.buyer(FUNDS)];
const dashboard = `${shop.ready.admin}/dashboard/`;
await slowBlocks(chain);
const page = await startFirefox(injectedWallet(chain, account));
page.setDefaultTimeout(60_000);

const sees = (text) =>
  until(`it shows ${text}`, async () =>
    (await page.evaluate(() => document.body.textContent)).includes(text),
  );
const press = (text, kind = "button") => page.locator(`${kind}::-p-text(${text})`).click();

test("connects, pays by x402 and over a channel, logs, and keeps the answer", async () => {
  await page.goto(`${dashboard}#/buy/${shop.listingId}`);
  await press("Connect wallet");
  await press("Fox wallet");
  await press("Pay 0.001 USDC and call");
  await sees("sunny");
  await sees("checked on the chain");
  assert.equal(await chain.balanceOf(account.address), FUNDS - PRICE);
  await press("Log the purchase");
  await sees("It is purchase 1 of the log.");
  await press("A channel over libp2p", "label");
  await press("Pay 0.001 USDC and call");
  await sees("0.001 USDC, over a channel");

  await press("Purchases", "a");
  await sees("The last 500 that were made in this browser.");
  await page.reload();
  await press("Open");
  await sees("sunny");
});

test("only Firefox is allowed an inline script, and the page's own code can make none there", async () => {
  const policyFor = async (agent) =>
    (await fetch(dashboard, { headers: { "user-agent": agent } })).headers.get(
      "content-security-policy",
    );
  assert.match(
    await policyFor(await page.evaluate(() => navigator.userAgent)),
    /script-src-elem 'self' 'unsafe-inline'/,
  );
  assert.doesNotMatch(
    await policyFor("Mozilla/5.0 (KHTML, like Gecko) Chrome/150.0"),
    /unsafe-inline/,
  );
  await page.goto(dashboard);
  const write = () =>
    Object.assign(document.createElement("script"), { textContent: "ran = true" }).nodeName;
  await assert.rejects(page.evaluate(write), /Trusted|Sink/i);
});
