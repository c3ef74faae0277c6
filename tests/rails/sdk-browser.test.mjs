// `farthing/rails` in Chromium, with an injected wallet and its books in IndexedDB.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { CHANNEL, collected } from "../support/rail-cli.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";

const [FUNDS, LOCKED] = [5_000_000n, 1_000_000n];
const [SIGN, SEND] = ["eth_signTypedData_v4", "eth_sendTransaction"];
const chain = await startRailChain();
const shop = await openRailShop(null, chain);
const site = await (await startProfile()).newSite();

// Gives the page `buyer`, `buy()`, and `problemOf(work)`.
async function setUp({ url, rail }) {
  const [{ createBuyer }, { connectWallet, isRefusal }] = await Promise.all(
    ["rails", "wallets"].map((name) => import(`/sdk/${name}.js`)),
  );
  const signer = (await connectWallet(ethereum)).account(84532);
  const buyer = await createBuyer({ signer, maxPerCall: "$0.01", deposit: "$1", rails: [rail] });
  async function buy() {
    const response = await buyer.fetch(url);
    return `${await response.text()} ${response.payment.rail}`;
  }
  const problemOf = (work) =>
    work.catch((error) => [error.code, error.moneyMoved, isRefusal(error)]);
  Object.assign(globalThis, { buyer, buy, problemOf });
}

async function arrive(t, rail, wallet) {
  wallet ??= injectedWallet(chain, await chain.buyer(FUNDS));
  const tab = await site.newTab(t, wallet);
  const begin = () => tab.run(setUp, { url: shop.urlOf(), rail });
  await begin();
  return {
    wallet,
    run: tab.run,
    reload: () => tab.reload().then(begin),
    buy: async () => assert.equal(await tab.run(() => buy()), `sunny ${rail}`),
    prepare: () => rail === "bond" && tab.run(() => buyer.bond.deposit("$1")),
    // Settles and refunds all that it can, and gives what the calls cost.
    async cost() {
      await collected(shop, wallet.address);
      const { bond, stake } = await tab.run(async () => {
        for (const { id } of await buyer.batch.list()) await buyer.batch.refund(id);
        return buyer.bond.show();
      });
      const units = (sum) => BigInt(Math.round(Number.parseFloat(sum) * 1e6));
      return FUNDS - (await chain.balanceOf(wallet.address)) - units(bond) - units(stake);
    },
  };
}

const PROMPTS = {
  invoice: [SIGN, SIGN, SIGN, SIGN],
  bond: [SEND, SEND, SIGN, SIGN, SIGN],
  [CHANNEL]: [SIGN],
};
for (const [rail, prompts] of Object.entries(PROMPTS)) {
  test(`${rail}: three calls over a reload take ${prompts.length} prompts`, async (t) => {
    const tab = await arrive(t, rail);
    await tab.prepare();
    await tab.buy();
    await collected(shop, tab.wallet.address);
    await tab.reload();
    await tab.buy();
    await tab.buy();
    assert.equal(await tab.cost(), 3n * PRICE);
    assert.deepEqual(tab.wallet.prompts, prompts);
  });

  test(`${rail}: a refused prompt loses nothing`, async (t) => {
    const tab = await arrive(t, rail);
    await tab.prepare();
    const books = () =>
      tab.run(async () => [buyer.committed, await buyer.bond.show(), await buyer.batch.list()]);
    const before = await books();
    tab.wallet.approve = () => false;
    assert.deepEqual(await tab.run(() => problemOf(buy())), ["signing_failed", "no", true]);
    assert.deepEqual(await books(), before);
    tab.wallet.approve = () => true;
    await tab.buy();
    assert.equal(await tab.cost(), PRICE);
  });

  test(`${rail}: a wallet on another chain is asked for nothing`, async (t) => {
    const tab = await arrive(t, rail);
    await tab.prepare();
    const asked = tab.wallet.prompts.length;
    await tab.wallet.selectChain(1);
    const { message, moneyMoved } = await tab.run(() => failureOf(buy()));
    assert.match(message, /on chain 1\b.*84532/);
    assert.deepEqual([moneyMoved, tab.wallet.prompts.length], ["no", asked]);
    await tab.wallet.selectChain(84532);
    await tab.buy();
    assert.equal(await tab.cost(), PRICE);
  });
}

test("two tabs that call at once share one deposit", async (t) => {
  const first = await arrive(t, CHANNEL);
  const second = await arrive(t, CHANNEL, first.wallet);
  await Promise.all(Array.from({ length: 10 }, (_, at) => [first, second][at % 2].buy()));
  assert.deepEqual(first.wallet.prompts, [SIGN]);
  assert.equal(await chain.balanceOf(first.wallet.address), FUNDS - LOCKED);
  assert.equal(await second.cost(), 10n * PRICE);
});

test("a refused transaction is known as a refusal, and locks nothing", async (t) => {
  const { run, wallet } = await arrive(t, "bond");
  wallet.approve = () => wallet.prompts.length < 2;
  const problem = await run(() => problemOf(buyer.bond.deposit("$1")));
  assert.deepEqual(problem, ["signing_failed", "no", true]);
  assert.equal(await chain.balanceOf(wallet.address), FUNDS);
});
