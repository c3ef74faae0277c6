// The dashboard's Sell page, with a wallet on viem. The chain says what happened.

import assert from "node:assert/strict";
import { test } from "node:test";
import { zeroHash } from "viem";
import { assertHas } from "../support/channel-cli.mjs";
import { scratchFile } from "../support/cli.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { startMarketChain } from "../support/market.mjs";
import { newSeller } from "../support/market-signing.mjs";
import { openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const sponsor = await chain.buyer(1);
const key = { key_file: scratchFile("relay.key", sponsor.key) };
const relay = { key, per_agent: 10, per_day: 100 };
const market = { marketplace: chain.market.marketplace, poll_ms: 100, relay };
const shop = await openShop(null, chain, { market });
const visit = await startVisits(`${shop.ready.admin}/dashboard/`);

const PRICE_FIELD = "Price a call, in USDC";
const TERMS = { Name: "Tides", Endpoint: "https://tides.invalid/today", [PRICE_FIELD]: "0.25" };
const listing = (id) => chain.view("marketplace", "getListing", id);
const sent = ({ address }) => chain.client.getTransactionCount({ address });

async function enter(t, ...accounts) {
  const wallet = injectedWallet(chain, ...accounts);
  const user = await visit(t, "sell", { wallet });
  await user.connect();
  const { page } = user;
  return Object.assign(user, {
    wallet,
    bySignature: () => page.getByLabel(/^By signature/).check(),
    numberIn: async (text) => Number((await page.getByText(text).innerText()).match(text)[1]),
  });
}

// Creates, edits, pauses and resumes a listing.
async function keepListing(user, agentId) {
  await user.press("New listing");
  await user.fill(TERMS);
  await user.press("Put on sale");
  const id = await user.numberIn(/Listing (\d+) is on sale\./);
  const created = await listing(id);
  assertHas(created, { name: "Tides", endpoint: TERMS.Endpoint, active: true });
  assert.deepEqual([Number(created.agentId), created.pricePerRequest], [agentId, 250_000n]);

  await user.press("Edit Tides");
  await user.fill({ Name: "Waves", [PRICE_FIELD]: "0.000001" });
  await user.press("Save");
  await user.sees(`Listing ${id} is changed.`);
  const edited = { ...created, name: "Waves", pricePerRequest: 1n };
  assert.deepEqual(await listing(id), edited);

  await user.press("Pause Waves");
  await user.sees(`Listing ${id} is paused.`);
  assert.deepEqual(await listing(id), { ...edited, active: false });
  await user.press("Resume Waves");
  await user.sees(`Listing ${id} is on sale again.`);
  assert.deepEqual(await listing(id), edited);
}

test("registers an agent, which outlasts a reload, and lists by transaction", async (t) => {
  const owner = await chain.buyer(1);
  const user = await enter(t, owner);
  await user.sees("This account has no agent yet.");
  await user.fill({ "Agent's name": "Harbour", Description: "Tide tables" });
  await user.press("Register");
  const agentId = await user.numberIn(/Agent (\d+) is yours/);
  assert.equal(await chain.view("identity", "ownerOf", agentId), owner.address);
  assert.match(await chain.view("identity", "tokenURI", agentId), /Harbour.*Tide%20tables/);

  await user.page.reload();
  await keepListing(user, agentId);
  await user.sees(`Agent ${agentId}: Harbour`);
  assert.deepEqual(user.wallet.prompts, Array(5).fill("eth_sendTransaction"));
  assert.equal(await sent(owner), 5);
});

test("lists by signature, and only the relay sends transactions", async (t) => {
  const { owner, agentId } = await newSeller(chain);
  const [own, relayed] = [await sent(owner), await sent(sponsor)];
  const user = await enter(t, owner);
  await user.bySignature();
  await keepListing(user, agentId);
  assert.deepEqual(user.wallet.prompts, Array(4).fill("eth_signTypedData_v4"));
  assert.deepEqual([await sent(owner), await sent(sponsor)], [own, relayed + 4]);
});

test("signs a feedbackAuth that the contract takes as often as it says", async (t) => {
  const [{ owner, agentId }, buyer] = [await newSeller(chain), await chain.buyer(1)];
  const user = await enter(t, owner);
  await user.press("Let a buyer rate it");
  await user.fill({ "Buyer's address": owner.address });
  await user.press("Sign");
  await user.sees("An owner cannot rate its own agent.");
  assert.deepEqual(user.wallet.prompts, []);

  await user.fill({ "Buyer's address": buyer.address });
  await user.press("Sign");
  const auth = await user.page.getByLabel("feedbackAuth", { exact: true }).inputValue();
  const args = [agentId, 77, zeroHash, zeroHash, "", zeroHash, auth];
  const rate = () => chain.transact(buyer, "reputation", "giveFeedback", ...args);
  await rate();
  await assert.rejects(rate);
  assert.deepEqual((await chain.view("reputation", "getSummary", agentId)).map(Number), [1, 77]);
});

test("a refused prompt changes nothing, and the form can be sent again", async (t) => {
  const { owner, listingId } = await newSeller(chain);
  const user = await enter(t, owner);
  user.wallet.approve = () => false;
  await user.press("Edit Forecasts");
  await user.fill({ Name: "Storms" });
  await user.press("Save");
  await user.sees("You declined in your wallet.");
  assert.equal((await listing(listingId)).name, "Forecasts");

  user.wallet.approve = () => true;
  await user.press("Save");
  await user.sees("is changed.");
  assert.equal((await listing(listingId)).name, "Storms");
});

test("on another chain it offers only to switch", async (t) => {
  const { owner, listingId } = await newSeller(chain);
  const user = await enter(t, owner);
  await user.wallet.selectChain(1);
  await user.sees("Your wallet is on chain 1.");
  assert.equal(await user.page.getByRole("button", { name: /Register|Pause/ }).count(), 0);
  await user.press("Switch to base-sepolia");
  await user.press("Pause Forecasts");
  await user.sees("is paused.");
  assert.deepEqual(user.wallet.prompts, ["wallet_switchEthereumChain", "eth_sendTransaction"]);
  assert.equal((await listing(listingId)).active, false);
});

test("another account does not inherit an open form or prompt", async (t) => {
  const [{ owner, listingId }, other] = [await newSeller(chain), await chain.buyer(1)];
  const user = await enter(t, owner, other);
  await user.press("Edit Forecasts");
  await user.wallet.selectAccount(other);
  await user.sees("This account has no agent yet.");
  assert.equal(await user.page.getByRole("dialog").count(), 0);

  await user.wallet.selectAccount(owner);
  user.wallet.approve = async () => {
    await user.wallet.selectAccount(other);
    await user.sees("This account has no agent yet.");
    return true;
  };
  await user.press("Pause Forecasts");
  await until("the owner's approval is mined", async () => !(await listing(listingId)).active);
  assert.equal(await sent(other), 0);
  assert.equal(await user.page.getByText("Forecasts").count(), 0);
});

test("a doubtful price or endpoint is refused before any prompt", async (t) => {
  const user = await enter(t, (await newSeller(chain)).owner);
  await user.press("New listing");
  const notice = user.page.getByRole("dialog").locator(".notice.bad");
  for (const [fields, why] of [
    [{ [PRICE_FIELD]: "1,000" }, /1,000/],
    [{ [PRICE_FIELD]: "0.0000001" }, /decimal/],
    [{ Endpoint: "tides.invalid" }, /must be a URL/],
    [{ [PRICE_FIELD]: "-1" }, /-1/],
  ]) {
    await user.fill({ ...TERMS, ...fields });
    await user.press("Put on sale");
    await notice.filter({ hasText: why }).waitFor();
  }
  assert.deepEqual(user.wallet.prompts, []);
});

test("adds an agent by its id, if the account owns it", async (t) => {
  const [owner, stranger] = [await chain.buyer(1), await newSeller(chain)];
  const agentId = await chain.register(owner);
  const user = await enter(t, owner);
  for (const id of [stranger.agentId, 99_999]) {
    await user.fill({ "Agent's id": id });
    await user.press("Add");
    await user.sees(`This account does not own agent ${id}.`);
  }
  await user.fill({ "Agent's id": agentId });
  await user.press("Add");
  await user.page.getByRole("heading", { name: `Agent ${agentId}`, exact: true }).waitFor();
  assert.deepEqual(user.wallet.prompts, []);
});
