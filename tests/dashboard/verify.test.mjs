// Pasting each kind of receipt into the dashboard: as it was signed, and altered.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openNode } from "../support/channels.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { ABIS, openListedShop, startMarketChain } from "../support/market.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const shop = await openListedShop(null, chain, { open: openNode });
const buyer = await chain.buyer(5_000_000n);
await until("the listing's endpoint is indexed", async () => {
  const response = await shop.admin(`/market/listings/${shop.listingId}`);
  return (await response.text()).includes(shop.url);
});
const sale = await shop.buy(buyer);
const status = await until("the payment has a receipt", async () => {
  const found = await (await fetch(`${shop.url}/payments/${sale.id}`)).json();
  return found.receipt && found;
});
const visit = await startVisits(`${shop.ready.admin}/dashboard/`);

const asText = (pasted) => (typeof pasted === "string" ? pasted : JSON.stringify(pasted));
const flip = (hex, at) => hex.slice(0, at) + (hex[at] === "1" ? "2" : "1") + hex.slice(at + 1);

// Pastes into a new form, so that the notice cannot be an earlier one.
async function examine({ page, go, fill, press, sees }, pasted, gateway = shop.url) {
  await go("nowhere");
  await sees("No such page");
  await go("verify");
  await fill({ Receipt: asText(pasted), "Gateway that you trust": gateway });
  await press("Verify");
  const notice = page.locator("main .notice:is(.good, .warn, .bad)");
  const tone = (await notice.getAttribute("class")).split(" ")[1];
  return { tone, text: await page.locator("main").innerText() };
}

async function judges(tab, tone, words, ...input) {
  const found = await examine(tab, ...input);
  assert.equal(found.tone, tone, found.text);
  assert.match(found.text, words);
}

async function refuses(tab, words, ...input) {
  await judges(tab, "bad", words, ...input);
  assert.equal(await tab.page.getByRole("region").count(), 0);
}

test("a payment is proven by its gateway's key, and checked on the chain", async (t) => {
  const tab = await visit(t, "verify", { wallet: injectedWallet(chain, buyer) });
  await judges(tab, "warn", /Anyone could have signed it.*chain was not asked/, status, "");
  await judges(tab, "good", /That gateway signed it\. The chain was not asked/, status);
  await judges(tab, "good", /That gateway signed it/, status.receipt);
  await tab.connect();
  await judges(tab, "warn", /Anyone could have signed it.*chain shows the payment/, status, "");
  await judges(tab, "good", /That gateway signed it\. The chain shows the payment/, status);
  await tab.sees("0.001 USDC");
  await tab.sees(buyer.address);
});

test("refuses a payment's receipt that names another payer", async (t) => {
  const tab = await visit(t, "verify");
  const altered = asText(status).replace(new RegExp(buyer.address, "gi"), shop.owner.address);
  assert.notEqual(altered, asText(status));
  await refuses(tab, /sign/i, altered);
  await refuses(tab, /sign/i, altered, "");
});

test("checks a seller's receipt as JSON and as its header", async (t) => {
  const tab = await visit(t, "verify");
  const header = sale.headers.get("x-seller-receipt");
  const receipt = JSON.parse(atob(header));
  for (const pasted of [receipt, `${header}\n`]) {
    await judges(tab, "good", /The listing's owner signed it/, pasted);
    await tab.sees(shop.owner.address);
    await tab.sees("0.001 USDC");
  }
  const altered = { ...receipt, amount: "2000" };
  await refuses(tab, /it was altered/, altered);
  await refuses(tab, /it was altered/, btoa(asText(altered)));
  await refuses(tab, /another marketplace/, { ...receipt, chainId: 1 });
});

test("checks a feedbackAuth, and only its buyer rates with it", async (t) => {
  const wallet = injectedWallet(chain, shop.owner, buyer);
  const tab = await visit(t, "verify", { wallet });
  const blob = sale.headers.get("x-feedback-auth");
  await tab.connect();
  // The third word is the number of ratings that it allows.
  await refuses(tab, /it was altered/, flip(blob, 2 + 3 * 64 - 1));
  await refuses(tab, /./, blob.slice(0, -4));
  await judges(tab, "good", /The agent's owner signed it\./, blob);
  assert.equal(await tab.page.getByRole("button", { name: "Rate" }).count(), 0);

  await wallet.selectAccount(buyer);
  await tab.fill({ "Score, 0 to 100": 70 });
  await tab.press("Rate");
  await tab.sees("Your score of 70 is on the chain.");
  const contract = { address: chain.market.reputation, abi: ABIS.reputation, fromBlock: 0n };
  const { args } = (await chain.client.getContractEvents(contract)).at(-1);
  assert.deepEqual([Number(args.agentId), Number(args.score)], [shop.agentId, 70]);
});

test("checks a channel's receipt chain", async (t) => {
  const tab = await visit(t, `buy/${shop.listingId}`, { wallet: injectedWallet(chain, buyer) });
  const { page, press } = tab;
  await tab.connect();
  await page.getByLabel("Method").selectOption("GET");
  await page.getByLabel(/^A channel/).check();
  await press("Pay 0.001 USDC and call");
  await tab.sees("0.001 USDC, over a channel");
  await tab.go("channels");
  await press("Show receipts");
  const receipts = await page.getByLabel("Receipt chain").inputValue();

  await judges(tab, "warn", /Every link and signature holds/, receipts);
  await tab.sees("1, with 0 missing between them");
  await tab.sees("0.001 USDC");
  await tab.sees(buyer.address);
  const altered = receipts.replaceAll('"1000"', '"2000"');
  assert.notEqual(altered, receipts);
  await refuses(tab, /./, altered);
});

test("refuses junk in words, not with a script's error", async (t) => {
  const tab = await visit(t, "verify");
  await refuses(tab, /it is no receipt/, "good morning!");
  const shapes = [{}, { receipts: 1 }, { purchaseLog: null }, { blob: "" }, { receipt: [] }];
  for (const junk of ["{", "0x", "0xzz", btoa("null"), ...shapes]) {
    const { tone, text } = await examine(tab, junk);
    assert.equal(tone, "bad", asText(junk));
    assert.doesNotMatch(text, /undefined|\[object|Cannot read|unreachable|not a function/i);
  }
});
