// Paying over a batch channel, from a bond and by invoice in the dashboard, and getting the money back.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startVisits } from "../support/dashboard.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { CHANNEL, collected } from "../support/rail-cli.mjs";
import { openRailShop, placeBatchStandIns } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [FUNDS, LOCKED] = [5_000_000n, 1_000_000n];
const [SIGN, SEND] = ["eth_signTypedData_v4", "eth_sendTransaction"];
const PAY = /^Pay .* and call$/;
const CHOICES = { [CHANNEL]: /^A batch/, bond: /^Your bond/, invoice: /^An invoice/ };

const chain = await startMarketChain();
await placeBatchStandIns(chain);
const providers = { plain: { rails: ["exact"] } };
const shop = await openListedShop(null, chain, { open: openRailShop, providers });
const endpoint = shop.urlOf("plain/forecast");
const plain = await chain.list(shop.owner, shop.agentId, { endpoint });
await until("it is indexed", async () => (await shop.admin(`/market/listings/${plain}`)).ok);
const visit = await startVisits(`${shop.ready.admin}/dashboard/`);

async function arrive(t) {
  const wallet = injectedWallet(chain, await chain.buyer(FUNDS));
  const tab = await visit(t, "funds", { wallet });
  await tab.connect();
  async function choose(rail, listingId = shop.listingId) {
    await tab.go(`buy/${listingId}`);
    await tab.page.getByLabel("Method").selectOption("GET");
    await tab.page.getByLabel(CHOICES[rail]).check();
  }
  async function pay(rail, fields = {}) {
    await tab.go("purchases");
    await choose(rail);
    await tab.fill(fields);
    await tab.press(PAY);
    await tab.sees("Signed by the agent's owner");
    await tab.page.getByRole("region", { name: "Answer" }).getByText("sunny").waitFor();
    assert.equal(await tab.page.locator("pre").first().textContent(), "sunny");
    await collected(shop, wallet.address);
  }
  const row = (name) => tab.page.getByRole("row", { name }).first().waitFor();
  const spent = async () => FUNDS - (await chain.balanceOf(wallet.address));
  return { ...tab, wallet, choose, pay, row, spent };
}

// The newest purchase has its rail in Purchases, Verify and Operate.
async function assertShown({ page, go, row, fill, press, sees, wallet }, rail) {
  await go("purchases");
  await row(new RegExp(`Forecasts.*0\\.001 USDC.*${rail}`));
  await page.getByRole("button", { name: "Open" }).first().click();
  await sees("checked on the chain");
  const [{ id }] = (await shop.ask(`/payments?payer=${wallet.address}`)).payments;
  const { receipt } = await (await fetch(`${shop.url}/payments/${id}`)).json();
  await go("verify");
  await fill({ Receipt: JSON.stringify(receipt) });
  await page.locator("form").getByRole("button", { name: "Verify" }).click();
  await sees(rail === CHANNEL ? "The chain shows a claim" : "The chain shows the payment.");
  assert.equal(await page.locator('dt:text-is("Rail") + dd').textContent(), rail);
  await go("operate/payments");
  await fill({ "Operator token": shop.token });
  await press("Sign in");
  await row(new RegExp(`${id.slice(-4)}.*${rail}`));
}

test("no rail locks or allows anything unless a sum is typed for it", async (t) => {
  const { page, choose, press, sees, fill, go, wallet } = await arrive(t);
  await choose(CHANNEL);
  await press(PAY);
  await sees(/^Nothing was paid: it needs a deposit, and none is allowed\. Enter a deposit/);
  await fill({ "Deposit in USDC": "1" });
  await page.getByLabel(CHOICES.invoice).check();
  await press(PAY);
  await sees(/has 0 USDC left.*Enter an allowance/);
  await page.getByLabel(CHOICES.bond).check();
  await press(PAY);
  await sees(/bond has no deposit\. See to your bond under Funds/);
  await go(`buy/${plain}`);
  await sees(endpoint);
  await page.getByLabel(/^x402/).waitFor();
  assert.equal(await page.getByLabel(CHOICES.bond).count(), 0);
  assert.deepEqual(wallet.prompts, []);
});

test("a batch channel takes one prompt, outlasts a reload, and is refunded", async (t) => {
  const tab = await arrive(t);
  await tab.pay(CHANNEL, { "Deposit in USDC": "1" });
  await tab.page.reload();
  await tab.pay(CHANNEL);
  assert.equal(await tab.spent(), LOCKED);
  await tab.go("funds");
  await tab.row(/0\.002 USDC.*0\.998 USDC.*open/);
  await tab.press(/^Refund/);
  await tab.sees("You have no batch channel.");
  assert.deepEqual([await tab.spent(), tab.wallet.prompts], [2n * PRICE, [SIGN]]);
  await assertShown(tab, CHANNEL);
  await tab.go("operate/peers");
  await tab.row(new RegExp(`${tab.wallet.address.slice(-4)}.*${CHANNEL}`));
});

test("an invoice's allowance is signed, changed and revoked", async (t) => {
  const tab = await arrive(t);
  const allowance = () => chain.read("allowance", tab.wallet.address, shop.contracts.facilitator);
  await tab.pay("invoice", { "Allowance in USDC": "0.5" });
  await tab.go("funds");
  await tab.row(/127\.0\.0\.1.*0\.499 USDC/);
  await tab.press(/^Revoke/);
  await tab.sees(/is 0 USDC\.$/);
  assert.equal(await allowance(), 0n);
  await tab.fill({ "Allowance in USDC": "2" });
  await tab.press("Set the allowance");
  await tab.sees(/is 2 USDC\.$/);
  await tab.fill({ "Facilitator's address": chain.channels, "Allowance in USDC": "2" });
  await tab.press("Set the allowance");
  await tab.sees("is no facilitator");
  await tab.pay("invoice");
  assert.deepEqual([await tab.spent(), await allowance()], [2n * PRICE, 2_000_000n - PRICE]);
  assert.deepEqual(tab.wallet.prompts, [SIGN, SIGN, SEND, SEND, SIGN]);
  await assertShown(tab, "invoice");
});

// This one is last, since it moves the chain's clock.
test("a bond pays, and it and a batch channel come back after their waits", async (t) => {
  const tab = await arrive(t);
  const { press, sees, fill, go, wallet } = tab;
  const answers = async (button, text) => {
    await press(button);
    await sees(text);
  };
  await fill({ "Add to the bond, in USDC": "1" });
  wallet.approve = () => false;
  await answers("Deposit", "You declined in your wallet.");
  wallet.approve = () => true;
  await answers("Deposit", "It is deposited.");
  await tab.pay("bond");
  await assertShown(tab, "bond");
  await tab.pay(CHANNEL, { "Deposit in USDC": "1" });
  assert.equal(await tab.spent(), 2n * LOCKED);

  await go("funds");
  await sees("0.899 USDC");
  await answers("Ask for it back", "Withdraw it once the wait is over.");
  await answers("Cancel the withdrawal", "The bond pays for calls again.");
  await answers("Ask for it back", "Withdraw it once the wait is over.");
  await answers("Withdraw", "The wait is not over yet.");
  await answers(/^Leave alone/, "You are leaving.");
  await until("the seller has claimed its call", async () => {
    const sender = wallet.address;
    return (await shop.ask("/channels")).find((it) => it.sender === sender).collected === "1000";
  });
  await shop.process.stop();
  await chain.skip(3 * 86_400);
  await answers(/^Withdraw 0x/, "The rest is back in your wallet.");
  await answers("Withdraw", "The bond and its stake are back in your wallet.");
  assert.equal(await tab.spent(), 2n * PRICE);
});
