// Opening a channel in Chromium, sharing it between tabs, and leaving it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { newAccount } from "../support/chain.mjs";
import { FORECAST, newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { until } from "../support/until.mjs";

const [chain, profile] = [await startChannelChain(), await startProfile()];
const shop = await openNode(null, chain);

async function missingIn(receipts) {
  const file = scratchFile("chain.json", JSON.stringify(receipts));
  return (await runJson(["receipt", "verify-chain", file])).missing;
}

// Reads or replaces a channel's record behind the SDK's back.
async function stored({ id, record }) {
  const done = (request) =>
    new Promise((resolve) => {
      request.onsuccess = () => resolve(request.result);
    });
  const database = await done(indexedDB.open("farthing"));
  const store = database.transaction("channels", "readwrite").objectStore("channels");
  return done(record ? store.put(record, id) : store.get(id)).finally(() => database.close());
}

test("options that cannot work are refused before the wallet is asked", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop);
  const tab = await buyer.tab();
  const stranger = "12D3KooWE3PnHKKQ8CWYjpantGDEEGt8Ftrvvj2neYvPMeJSYpZy";
  for (const [changes, code, words] of [
    [{ peer: shop.tcp }, "invalid_option", /only addresses with \/ws/],
    [{ peer: "weather.example" }, "invalid_option", /multiaddr/],
    [{ peer: shop.ws.replace(/\w+$/, stranger) }, "request_failed", /the peer there is/],
    [{ maxPerCall: undefined }, "invalid_option", /maxPerCall is required/],
    [{ depsit: "1 USDC" }, "invalid_option", /depsit/],
    [{ deposit: "0.0000001 USDC" }, "invalid_amount", /decimal/],
    [{ deposit: "0.01 USDC" }, "no_acceptable_offer", /at least 0.1 USDC/],
    [{ deposit: "11 USDC" }, "insufficient_funds", /has 10 USDC/],
    [{ provider: "news" }, "no_acceptable_offer", /news/],
    [{ payTo: buyer.account.address }, "no_acceptable_offer", new RegExp(shop.seller)],
    [{ maxChallengeSecs: 3600 }, "no_acceptable_offer", /86400 s/],
    [{ timeoutSecs: 3_000_000 }, "invalid_option", /from 1 to 86400/],
    [{ network: "base" }, "wrong_network", /84532/],
  ]) {
    const refusal = await tab.refusal(changes);
    assert.deepEqual([refusal?.name, refusal.code], ["FarthingError", code], refusal.message);
    assert.match(refusal.message, words);
  }
  assert.deepEqual([buyer.wallet.prompts, await buyer.spent()], [[], 0n]);
});

test("a wallet that refuses, or is on another chain, deposits nothing and can try again", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop, { rpc: chain.url });
  const [tab, { wallet }] = [await buyer.tab(), buyer];
  wallet.chainId = "0x1";
  assert.match((await tab.refusal()).message, /on chain 1; switch it to 84532/);
  wallet.chainId = undefined;
  wallet.approve = () => wallet.prompts.length !== 2;
  assert.match((await tab.refusal()).message, /the user refused eth_sendTransaction/);
  assert.equal(await buyer.spent(), 0n);

  const id = await tab.open();
  assert.deepEqual([wallet.prompts.length, await buyer.spent()], [3, 1_000_000n]);
  const listed = await tab.run(() => sdk.listChannels());
  assert.deepEqual(
    listed.map(({ id, state }) => [id, state]),
    [[id, "active"]],
  );
});

test("a reload while the wallet asks for the deposit does not deposit twice", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop);
  const tab = await buyer.tab();
  buyer.wallet.approve = async () => {
    if (buyer.wallet.prompts.length === 2) await tab.reload();
    return true;
  };
  await assert.rejects(tab.open(), /destroyed|navigat/);
  await until("the deposit is made", async () => (await buyer.spent()) > 0n);
  await tab.open();
  assert.equal(await tab.call(), "sunny");
  assert.deepEqual([buyer.wallet.prompts.length, await buyer.spent()], [2, 1_000_000n]);
});

test("two tabs open one channel, and their calls keep one set of books", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop);
  const tabs = [await buyer.tab(), await buyer.tab()];
  const [id, other] = await Promise.all(tabs.map((tab) => tab.open()));
  assert.deepEqual([other, await buyer.spent()], [id, 1_000_000n]);

  const callMany = async (path) => {
    const caller = async () => {
      for (let made = 0; made < 20; made++) await (await channel.fetch(path)).text();
    };
    await Promise.all(Array.from({ length: 5 }, caller));
    await channel.status();
  };
  await Promise.all(tabs.map((tab) => tab.run(callMany, FORECAST)));
  const books = { state: "active", spent: 200_000, pending: 0, signed: 200_000 };
  for (const tab of tabs) assert.deepEqual(await tab.books(), books);
  assert.equal(await missingIn(await tabs[0].run(() => channel.receipts())), 0);

  await tabs[0].run(() => channel.close());
  const late = await tabs[1].run((path) => failureOf(channel.fetch(path)), FORECAST);
  assert.deepEqual([late.code, late.moneyMoved], ["channel_not_active", "no"]);
  assert.equal(await buyer.spent(), 200_000n);
  assert.notEqual(await tabs[1].open(), id);
});

test("storage that has gone back in time catches up from the seller's voucher", async (t) => {
  const tab = await (await newVisitor(t, profile, chain, shop)).tab();
  const id = await tab.open();
  await tab.call();
  await tab.books();
  const record = await tab.run(stored, { id });
  await tab.call();
  await tab.call();
  await tab.reload();
  await tab.run(stored, { id, record });
  await tab.open();
  assert.equal(await tab.call(), "sunny");
  assert.deepEqual(await tab.books(), { state: "active", spent: 4000, pending: 0, signed: 4000 });
  const sellers = await runJson(["channel", "receipts", id, "--config", shop.file]);
  assert.deepEqual([await missingIn(sellers), sellers.receipts.length], [0, 4]);
});

test("storage from a later release is refused, and left as it is", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop);
  const tab = await buyer.tab();
  const id = await tab.open();
  const record = await tab.run(stored, { id });
  record.tab = record.tab.replace('"version":1', '"version":2');
  await tab.reload();
  await tab.run(stored, { id, record });
  assert.match((await tab.refusal()).message, /version 2/);

  await tab.run(
    () =>
      new Promise((resolve) => {
        indexedDB.open("farthing", 2).onsuccess = ({ target }) => resolve(target.result.close());
      }),
  );
  assert.match((await tab.refusal()).message, /a later release/);
  assert.deepEqual([await tab.run(stored, { id }), await buyer.spent()], [record, 1_000_000n]);
});

test("an idle page reconnects after the seller's restart, and leaves without it", async (t) => {
  const seller = await openNode(t, chain, { channels: { collect_at: "0.002 USDC" } });
  const buyer = await newVisitor(t, profile, chain, seller);
  const tab = await buyer.tab();
  const id = await tab.open();
  await tab.call();
  await seller.process.stop();
  await seller.relaunch();
  assert.equal(await tab.call(), "sunny");
  await seller.untilChannel(id, { collected: "2000" });
  await seller.process.stop("SIGKILL");

  await tab.reload();
  const left = await tab.run(async (id) => {
    globalThis.channel = await sdk.loadChannel(id, { wallet: ethereum, timeoutSecs: 1 });
    const closing = await failureOf(channel.close());
    return { closing, exited: await channel.exit(), early: await failureOf(channel.withdraw()) };
  }, id);
  assert.match(left.closing.message, /cannot reach .* can be left without its seller/);
  assert.deepEqual(
    [left.exited.state, BigInt(left.exited.deadline)],
    ["closing", (await chain.stateOf(id)).deadline],
  );
  assert.match(left.early.message, /runs for another \d+ s/);
  await chain.skip(86_401);
  assert.equal((await tab.run(() => channel.withdraw())).state, "settled");
  assert.deepEqual([await buyer.spent(), await seller.earned()], [2000n, 2000n]);
});

test("a refund that cannot be transferred is shown, and sent elsewhere", async (t) => {
  const buyer = await newVisitor(t, profile, chain, shop);
  const [tab, { address }] = [await buyer.tab(), newAccount()];
  await tab.open();
  await chain.send("blacklist", buyer.account.address);
  assert.equal((await tab.run(() => channel.close())).refundDue.price, "1 USDC");
  assert.equal((await tab.run((to) => channel.withdraw(to), address)).refundDue.amount, "0");
  assert.equal(await chain.balanceOf(address), 1_000_000n);
});
