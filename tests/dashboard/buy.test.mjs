// Buying in the dashboard with an injected wallet: finding, paying, logging, rating and channels.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openNode } from "../support/channels.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { ABIS, openListedShop, startMarketChain } from "../support/market.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const FUNDS = 5_000_000n;
const SIGN = "eth_signTypedData_v4";
const PAY = /^Pay .* and call$/;

const chain = await startMarketChain();
const shop = await openListedShop(null, chain, { open: openNode });
const list = (name, route, changes) =>
  chain.list(shop.owner, shop.agentId, { name, endpoint: shop.urlOf(route), ...changes });
const understated = await list("Bargain", "weather/forecast", { pricePerRequest: 500n });
const broken = await list("Headlines", "weather/broken", {
  category: "news",
  pricePerRequest: 2000n,
});
await until("the listings are indexed", async () => {
  return (await shop.admin(`/market/listings/${broken}`)).ok;
});
const visit = await startVisits(`${shop.ready.admin}/dashboard/`);

// A new buyer, connected, at a listing. `spent()` is what has left its wallet.
async function arrive(t, listingId = shop.listingId, ...others) {
  const account = await chain.buyer(FUNDS);
  const wallet = injectedWallet(chain, account, ...others);
  const tab = await visit(t, `buy/${listingId}`, { wallet });
  await tab.connect();
  await tab.page.getByLabel("Method").selectOption("GET");
  const spent = async () => FUNDS - (await chain.balanceOf(account.address));
  return { ...tab, account, wallet, spent };
}

const paymentsOf = async ({ address }) => (await shop.ask(`/payments?payer=${address}`)).payments;
const calls = () => shop.upstream.requests.filter(({ url }) => url.startsWith("/forecast")).length;
const fact = (page, name) => page.locator(`dt:text-is("${name}") + dd`);
const untilFact = (page, name, text) => fact(page, name).getByText(text, { exact: true }).waitFor();

// The arguments of a contract's events that name `account`.
async function eventsOf(name, account) {
  const contract = { address: chain.market[name], abi: ABIS[name] };
  const events = await chain.client.getContractEvents({ ...contract, fromBlock: 0n });
  const all = events.map(({ args }) => args);
  return all.filter((args) => Object.values(args).includes(account.address));
}
const scoresBy = async (account) =>
  (await eventsOf("reputation", account)).map(({ score }) => Number(score));

async function pay({ page, press }) {
  const before = calls();
  await press(PAY);
  await until("the provider is called", () => calls() > before);
  await page.getByRole("region", { name: "Receipt" }).waitFor();
}

async function rate({ fill, press, sees }, score) {
  await fill({ "Score, 0 to 100": score });
  await press("Rate");
  await sees(`Your score of ${score} is on the chain.`);
}

async function chooseChannel({ page, fill }) {
  await page.getByLabel(/^A channel/).check();
  await fill({ "Deposit in USDC": "0.5" });
}

test("searches, filters and sorts the listings", async (t) => {
  const { page, fill, press, sees } = await visit(t, "buy");
  const shows = (...names) =>
    until(`the listings are ${names}`, async () => {
      return `${await page.locator("tbody a").allTextContents()}` === `${names}`;
    });
  await page.getByLabel("Order").selectOption("price");
  await shows("Bargain", "Forecasts", "Headlines");
  await page.getByLabel("Order").selectOption("newest");
  await shows("Headlines", "Bargain", "Forecasts");
  await page.getByLabel("Category").selectOption("news");
  await shows("Headlines");
  await page.getByLabel("Category").selectOption("");
  // Applying a choice writes every field anew.
  await shows("Headlines", "Bargain", "Forecasts");
  await fill({ "Highest price in USDC": "0.001" });
  await press("Search");
  await shows("Bargain", "Forecasts");
  await fill({ Words: "forecasts" });
  await press("Search");
  await shows("Forecasts");
  await fill({ Words: "tides" });
  await press("Search");
  await sees("No listing matches.");
});

test("pays by x402, logs and rates, and a reload keeps the wallet and the purchase", async (t) => {
  const tab = await arrive(t);
  const { page, press, sees, go, account, wallet } = tab;
  const earned = await shop.earned();
  await tab.fill({ Query: "city=Oslo" });
  await pay(tab);
  await page.getByRole("region", { name: "Answer" }).getByText("sunny").waitFor();
  assert.equal(await page.locator("pre").first().textContent(), "sunny");
  assert.equal(shop.upstream.requests.at(-1).url, "/forecast?city=Oslo");
  await sees("checked on the chain");
  await untilFact(page, "Settlement", "settled");
  assert.deepEqual([await tab.spent(), await shop.earned()], [PRICE, earned + PRICE]);
  assert.deepEqual(wallet.prompts, [SIGN]);

  await press("Log the purchase");
  await sees("It is purchase 1 of the log.");
  const contract = { address: chain.market.purchaseLog, abi: ABIS.purchaseLog, fromBlock: 0n };
  const [{ args }] = (await chain.client.getContractEvents(contract)).slice(-1);
  assert.deepEqual([Number(args.listingId), args.amount], [shop.listingId, PRICE]);
  await rate(tab, 85);
  assert.deepEqual(await scoresBy(account), [85]);

  await go("purchases");
  await page.reload();
  await page.getByRole("banner").getByTitle(account.address).waitFor();
  await page.getByRole("row", { name: /Forecasts.*0\.001 USDC.*Yes.*85\/100/ }).waitFor();
  assert.deepEqual(wallet.prompts, [SIGN, "eth_sendTransaction", "eth_sendTransaction"]);
  assert.equal(await tab.spent(), PRICE);
});

for (const [first, rows] of Object.entries({ newer: [0, 1], older: [1, 0] })) {
  test(`rates two purchases, the ${first} one first`, async (t) => {
    const tab = await arrive(t);
    await pay(tab);
    await pay(tab);
    await tab.go("purchases");
    for (const row of rows) {
      await tab.page.getByRole("button", { name: "Open" }).nth(row).click();
      await tab.sees("checked on the chain");
      await rate(tab, 60 + row);
      await tab.press("Close");
    }
    assert.deepEqual(await scoresBy(tab.account), [60 + rows[0], 60 + rows[1]]);
    assert.equal(await tab.spent(), 2n * PRICE);
  });
}

test("a refused prompt costs nothing", async (t) => {
  const { press, sees, go, wallet, account, spent } = await arrive(t);
  wallet.approve = () => false;
  await press(PAY);
  await sees(/^You declined in your wallet\.$/);
  assert.deepEqual([await paymentsOf(account), await spent()], [[], 0n]);
  await go("purchases");
  await sees("Nothing was bought here yet.");
});

test("a wallet on another chain must switch before it pays", async (t) => {
  const tab = await arrive(t);
  await tab.wallet.selectChain(1);
  await tab.sees("Your wallet is on chain 1.");
  assert.equal(await tab.page.getByRole("button", { name: PAY }).count(), 0);
  await tab.press(/^Switch to/);
  await pay(tab);
  await tab.sees("checked on the chain");
  assert.deepEqual(tab.wallet.prompts, ["wallet_switchEthereumChain", SIGN]);
  assert.equal(await tab.spent(), PRICE);
});

test("an account change while the prompt is open charges only the one that signed", async (t) => {
  const other = await chain.buyer(FUNDS);
  const tab = await arrive(t, shop.listingId, other);
  const { page, sees, wallet, account } = tab;
  wallet.approve = () => wallet.selectAccount(other).then(() => true);
  await pay(tab);
  await sees("checked on the chain");
  await page.getByRole("banner").getByTitle(other.address).waitFor();
  assert.deepEqual([await tab.spent(), await chain.balanceOf(other.address)], [PRICE, FUNDS]);

  await tab.fill({ "Score, 0 to 100": 50 });
  await tab.press("Rate");
  await sees(`Only ${account.address}, which paid, can rate it.`);
  assert.deepEqual(wallet.prompts, [SIGN]);
});

test("an endpoint that asks more than its listing gets no prompt", async (t) => {
  const { page, press, wallet, spent } = await arrive(t, understated);
  await press("Pay 0.0005 USDC and call");
  assert.match(await page.locator(".notice.bad").textContent(), /0\.001 USDC/);
  assert.deepEqual([wallet.prompts, await spent()], [[], 0n]);
});

test("a provider's failure is not charged", async (t) => {
  const { press, sees, go, spent } = await arrive(t, broken);
  await press(PAY);
  await sees(/^HTTP 5\d\d$/);
  await sees("Not charged");
  await go("purchases");
  await sees("Nothing was bought here yet.");
  assert.equal(await spent(), 0n);
});

test("a channel prompts only for its deposit, takes a top-up, and refunds the rest", async (t) => {
  const tab = await arrive(t);
  const { page, press, sees, wallet, spent } = tab;
  const earned = await shop.earned();
  await chooseChannel(tab);
  wallet.approve = () => false;
  await press(PAY);
  await sees("You declined in your wallet.");
  assert.equal(await spent(), 0n);

  wallet.approve = () => true;
  await pay(tab);
  const prompts = [...wallet.prompts];
  await pay(tab);
  await pay(tab);
  await sees("0.001 USDC, over a channel");
  assert.deepEqual([wallet.prompts, await spent()], [prompts, 500_000n]);

  await tab.go("channels");
  await untilFact(page, "Spent", "0.003 USDC");
  assert.equal(await page.getByRole("region").count(), 1, "the refused deposit left a channel");
  await tab.fill({ "Add to the deposit, in USDC": "0.25" });
  await press("Top up");
  await sees("The deposit has grown.");
  await untilFact(page, "Deposit", "0.75 USDC");
  assert.equal(await spent(), 750_000n);

  await press("Close and refund");
  await sees("It is settled, and the rest is back in the wallet that opened it.");
  assert.deepEqual([await spent(), await shop.earned()], [3n * PRICE, earned + 3n * PRICE]);
});

test("leaves a channel that this browser has no record of", async (t) => {
  const tab = await arrive(t);
  await chooseChannel(tab);
  await pay(tab);
  const { id } = (await shop.ask("/channels")).find(({ sender }) => sender === tab.account.address);

  const other = await visit(t, "channels", { wallet: injectedWallet(chain, tab.account) });
  await other.connect();
  await other.sees("You have no channel.");
  await other.press("Recover a channel by its id");
  await other.fill({ "Channel's id": id });
  await other.press("Send");
  await other.sees(/You are leaving\.|It is settled/);
  await until("the seller has settled", async () => (await tab.spent()) === PRICE);
  await other.page.getByLabel(/^Take the deposit back/).check();
  await other.press("Send");
  await other.sees("the rest is back in the wallet that opened it.");
});

// It comes last: it stops the seller, and moves the chain's clock.
test("leaves a channel alone when the seller has stopped", async (t) => {
  const tab = await arrive(t);
  const { page, press, sees, spent } = tab;
  await chooseChannel(tab);
  await pay(tab);
  await tab.go("channels");
  await untilFact(page, "Spent", "0.001 USDC");
  await shop.process.stop("SIGKILL");

  await press("Leave alone");
  await sees("You are leaving.");
  const deadline = await fact(page, "Withdraw after").locator("time").getAttribute("datetime");
  await press("Withdraw");
  await page.locator(".notice.bad").waitFor();
  assert.equal(await spent(), 500_000n);

  await chain.rpc("evm_setNextBlockTimestamp", Date.parse(deadline) / 1000 + 1);
  await chain.mine();
  await press("Refresh");
  await sees("It is up to date.");
  await press("Withdraw");
  await sees("The rest is back in the wallet that opened it.");
  await page.getByText("settled", { exact: true }).waitFor();
  // The seller never showed its voucher to the chain, so the whole deposit comes back.
  assert.equal(await spent(), 0n);
});
