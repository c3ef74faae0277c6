// An action in the marketplace outlives its form: a reload, a switch, a speed-up and a relay's timeout.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parseGwei } from "viem";
import { scratchFile } from "../support/cli.mjs";
import { details, startMarketChain } from "../support/market.mjs";
import { newSeller } from "../support/market-signing.mjs";
import { holdBlocks, openStorefront, PAY, slowBlocks } from "../support/storefront.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const relay = { key: { key_file: scratchFile("relay.key", (await chain.buyer(1)).key) } };
const shop = await openStorefront(chain, { market: { relay } });
const sellers = [];
for (const _ of Array(4)) sellers.push(await newSeller(chain));
await slowBlocks(chain);

const TERMS = {
  Name: "Tides",
  Endpoint: "https://tides.invalid/today",
  "Price a call, in USDC": "0.25",
};
const agentsOf = async ({ address }) => Number(await chain.view("identity", "balanceOf", address));
const listing = (id) => chain.view("marketplace", "getListing", id);
const listingsOf = async (agentId) =>
  (await chain.view("marketplace", "getListingsByAgent", agentId, 0, 10))[0];

// The account's transaction that waits for a block.
const pooled = ({ address }) =>
  until("it is in the pool", async () => {
    const all = Object.values((await chain.rpc("txpool_content")).pending).flatMap(Object.values);
    return all.find(({ from }) => from.toLowerCase() === address.toLowerCase());
  });

async function register(tab) {
  await tab.fill({ "Agent's name": "Harbour" });
  await tab.press("Register");
}

// As a wallet does to speed one up, or with `changes` to cancel it.
async function replace(account, changes) {
  const { to, input, nonce, gas } = await pooled(account);
  const fees = { maxFeePerGas: parseGwei("200"), maxPriorityFeePerGas: parseGwei("100") };
  return chain.client.sendTransaction({
    account,
    to,
    data: input,
    nonce: Number(nonce),
    gas: BigInt(gas),
    ...fees,
    ...changes,
  });
}

test("a registration shows its hash, outlasts a reload, and is not sent twice", async (t) => {
  const [tab, blocks] = [await shop.enter(t, "sell"), await holdBlocks(t, chain)];
  const { page, sees, press, account, go } = tab;
  await register(tab);
  const { hash } = await pooled(account);
  await sees("Waiting for a block");
  await page.reload();
  await sees("Waiting for a block");
  // Until the form is there, the hash is in a notice that is about to go.
  await tab.fill({ "Agent's name": "Harbour" });
  await press(new RegExp(`^Copy ${hash.slice(0, 8)}`));
  const copied = () => page.evaluate(() => navigator.clipboard.readText());
  assert.equal(await until("it is copied", copied), hash);
  await page.getByRole("button", { name: "Register" }).dispatchEvent("click");
  await blocks.resume();
  await sees(/^Agent \d+ is yours\.$/);
  await sees(/^Agent \d+: Harbour$/);
  assert.deepEqual([await agentsOf(account), tab.wallet.prompts.length], [1, 1]);
  await go("activity");
  await page
    .getByRole("row", { name: /Register an agent.*transaction mined.*done/ })
    .getByTitle(hash)
    .waitFor();
  assert.match(await page.locator("tbody time").textContent(), /UTC|GMT|[A-Z]{2,3}T/);
});

test("a prompt that is approved after a reload is followed", async (t) => {
  const tab = await shop.enter(t, "sell");
  tab.wallet.approve = async () => {
    await tab.page.reload();
    await tab.sees("The page was closed during a prompt.");
    return true;
  };
  await register(tab);
  await tab.sees(/^Agent \d+ is yours\.$/);
  assert.equal(await agentsOf(tab.account), 1);
});

test("a speed-up is followed, the form clears, and a cancellation is told", async (t) => {
  const tab = await shop.enter(t, "sell");
  const { page, sees, account } = tab;
  let blocks = await holdBlocks(t, chain);
  await register(tab);
  await sees("Waiting for a block");
  const hash = await replace(account);
  await blocks.resume();
  await sees(/^Agent \d+ is yours\.$/);
  await page.getByTitle(hash).waitFor();
  await sees("(sped up)");
  assert.equal(await page.getByLabel("Agent's name").inputValue(), "");

  blocks = await holdBlocks(t, chain);
  await register(tab);
  await until("the page knows its nonce", () =>
    page.evaluate(
      () =>
        JSON.parse(localStorage["farthing.activity"]).value.filter(
          (it) => it.state === "running",
        )[0]?.steps[0]?.isNonceSure,
    ),
  );
  await replace(account, { to: account.address, data: "0x" });
  await blocks.resume();
  await sees("It was cancelled");
  assert.equal(await agentsOf(account), 1);
});

test("a switch of account during the prompt reports under the account that asked", async (t) => {
  const [first, other] = [await chain.buyer(1), await chain.buyer(1)];
  const tab = await shop.enter(t, "sell", first, other);
  tab.wallet.approve = () => tab.wallet.selectAccount(other).then(() => true);
  await register(tab);
  await tab.sees(/^An action of the account 0x.* is done\./);
  assert.equal(await tab.page.getByText("is yours").count(), 0);
  await tab.wallet.selectAccount(first);
  await tab.sees(/^Agent \d+ is yours\.$/);
  assert.deepEqual([await agentsOf(first), await agentsOf(other)], [1, 0]);
});

test("a switch of chain during the prompt hides no listing", async (t) => {
  const { owner, agentId } = sellers.pop();
  const { press, fill, sees, wallet } = await shop.enter(t, "sell", owner);
  wallet.approve = () => wallet.selectChain(1).then(() => true);
  await press("New listing");
  await fill(TERMS);
  await press("Put on sale");
  await sees(/^Listing \d+ is on sale\./);
  await sees("Your wallet is on chain 1.");
  assert.equal((await listingsOf(agentId)).length, 2);
});

test("a relay's 504 makes one listing", async (t) => {
  const { owner, agentId } = sellers.pop();
  const { page, press, fill, sees, wallet } = await shop.enter(t, "sell", owner);
  const blocks = await holdBlocks(t, chain);
  shop.front.meddle = (request, response, pass) => {
    if (request.method !== "POST") return pass();
    pass(false);
    response.writeHead(504, { "access-control-allow-origin": "*" }).end("Gateway Time-out");
  };
  t.after(() => delete shop.front.meddle);
  await page.getByLabel(/^By signature/).check();
  await press("New listing");
  await fill(TERMS);
  await press("Put on sale");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  await page.reload();
  await sees("so sign no other");
  assert.equal(
    await page.getByRole("button", { name: "New listing" }).getAttribute("aria-disabled"),
    "true",
  );
  await blocks.resume();
  await sees(/^Listing \d+ is on sale\./);
  assert.deepEqual([(await listingsOf(agentId)).length, wallet.prompts.length], [2, 1]);
});

test("a stale form keeps a newer change, and a paused listing is refused in words", async (t) => {
  const { owner, listingId } = sellers.pop();
  const { page, press, fill, sees, wallet } = await shop.enter(t, "sell", owner);
  const change = (changes) =>
    chain.transact(owner, "marketplace", "updateListing", listingId, details(changes));
  await press("Edit Forecasts");
  await change({ pricePerRequest: 7000n });
  await fill({ Name: "Storms" });
  await press("Save");
  await sees(`Listing ${listingId} is changed.`);
  const { name, pricePerRequest } = await listing(listingId);
  assert.deepEqual([name, pricePerRequest], ["Storms", 7000n]);

  await press("Edit Storms");
  await change({ name: "Gales" });
  await fill({ Name: "Breezes" });
  await press("Save");
  await sees("Its name was changed after you opened this form");
  await chain.transact(owner, "marketplace", "deactivateListing", listingId);
  await press("Save");
  await sees("A paused listing cannot be edited; resume it first.");
  assert.deepEqual([(await listing(listingId)).name, wallet.prompts.length], ["Gales", 1]);
  assert.equal(await page.getByText(/0x[\da-f]{8}:/).count(), 0);
});

async function bought(t) {
  const tab = await shop.enter(t, `buy/${shop.listingId}`);
  await tab.press(PAY);
  await tab.sees("Signed by the agent's owner");
  const stored = () =>
    tab.page.evaluate(
      () => Object.entries(localStorage).find(([key]) => key.includes("purchases"))[1],
    );
  return Object.assign(tab, { auth: JSON.parse(await stored()).value[0].auth.blob });
}

test("logging and rating outlast a reload", async (t) => {
  const tab = await bought(t);
  const blocks = await holdBlocks(t, chain);
  await tab.press("Log the purchase");
  await tab.sees("Waiting for a block");
  await tab.fill({ "Score, 0 to 100": 80 });
  await tab.press("Rate");
  await tab.page.getByText("Waiting for a block").nth(1).waitFor();
  await tab.go("purchases");
  await tab.page.reload();
  await blocks.resume();
  await tab.page.getByRole("row", { name: /Forecasts.*Yes.*80\/100/ }).waitFor();
  await tab.sees("Your score of 80 is on the chain.");
  assert.deepEqual(
    (await chain.view("reputation", "getSummary", shop.agentId)).map(Number),
    [1, 80],
  );
});

test("a used-up feedbackAuth is no longer green, and no verdict stays beside changed text", async (t) => {
  const tab = await bought(t);
  const { page, press, fill, sees, go, wallet } = tab;
  await go("verify");
  await sees("Paste a payment");
  await fill({ Receipt: tab.auth });
  await page.locator("form").getByRole("button", { name: "Verify" }).click();
  await fill({ "Score, 0 to 100": 70 });
  await press("Rate");
  await page.locator(".notice.warn", { hasText: "it is used up" }).waitFor();
  await fill({ Receipt: `${tab.auth}0` });
  await page.getByText("signed it").waitFor({ state: "detached" });

  await go("purchases");
  await press("Open");
  await fill({ "Score, 0 to 100": 10 });
  await press("Rate");
  await sees(
    "The wallet has given all the feedback that it was allowed (IndexLimitReached). Nothing was sent.",
  );
  assert.equal(wallet.prompts.length, 2);
});

// It comes last: it changes the price, and moves the chain's clock.
test("logging after a price change, and rating late, are refused in words with no prompt", async (t) => {
  const { press, fill, sees, wallet } = await bought(t);
  await chain.transact(
    shop.owner,
    "marketplace",
    "updateListing",
    shop.listingId,
    details({ pricePerRequest: 9000n }),
  );
  await press("Log the purchase");
  await sees("The listing now costs more than was paid");
  await chain.skip(31 * 86_400);
  await fill({ "Score, 0 to 100": 10 });
  await press("Rate");
  await sees("The feedbackAuth has expired");
  assert.equal(wallet.prompts.length, 1);
});
