// What a seller that lies can get from our buyers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { newAccount, USDC } from "../support/chain.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { FORECAST, newVisitor } from "../support/channel-page.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { nowSecs } from "../support/js-buyer.mjs";
import { listen } from "../support/js-peer.mjs";

const [chain, profile] = [await startChannelChain(), await startProfile()];

// A page, and a seller whose `offer`, `standing` and `answer` a test may change.
async function meet(t, terms) {
  const seller = {
    ceiling: 0,
    offer: {
      chain_id: 84532,
      contract: chain.channels,
      token: USDC,
      receiver: newAccount().address,
      operator: newAccount().address,
      challenge_period: 600,
      min_deposit: 1,
      providers: ["weather"],
    },
    standing: { state: "active", deposit: 1_000_000, charged: 0, time: nowSecs() },
  };
  const ws = await listen(({ type, channel_id, payment, payments }) => {
    const { offer, standing } = seller;
    if (type === "OFFERS_QUERY") return ["OFFERS", { offers: [offer] }];
    if (type === "OUTCOMES_QUERY") return ["OUTCOMES", { charged: payments.map(() => "maybe") }];
    if (type !== "CALL")
      return ["PAYMENT_ACK", { channel_id, nonce: 0, status: "accepted", standing }];
    if (!payment) return ["ERROR", { code: 1301, name: "payment_required", price: 1000 }];
    seller.ceiling = Math.max(seller.ceiling, payment.amount);
    return seller.answer;
  });
  const buyer = await newVisitor(t, profile, chain, { ws }, terms);
  return { seller, buyer, tab: await buyer.tab() };
}

async function callTenTimes(path) {
  const outcomes = [];
  for (let made = 0; made < 10; made++) {
    outcomes.push(
      await channel.fetch(path).then(
        ({ status }) => status,
        ({ code }) => code,
      ),
    );
  }
  return outcomes;
}

test("charging for failures gets it one call's price, however often the buyer tries", async (t) => {
  const { seller, tab } = await meet(t);
  const failure = { status: 500, headers: [], charged: true, body: Buffer.alloc(0), more: false };
  seller.answer = ["ANSWER", failure];
  await tab.open();
  assert.deepEqual(
    [await tab.run(callTenTimes, FORECAST), seller.ceiling],
    [Array(10).fill(500), 1000],
  );
});

test("leaving outcomes open gets it maxPending", async (t) => {
  const { seller, tab } = await meet(t, { maxPending: "0.009 USDC", timeoutSecs: 2 });
  seller.answer = ["ERROR", { code: 1502, name: "provider_failed", money_moved: "maybe" }];
  seller.standing.charged = 900_000;
  await tab.open();
  const outcomes = [...Array(9).fill("provider_failed"), "budget_exhausted"];
  assert.deepEqual([await tab.run(callTenTimes, FORECAST), seller.ceiling], [outcomes, 9000]);
});

test("calling each new channel closed does not get another deposit locked", async (t) => {
  const { seller, buyer, tab } = await meet(t);
  seller.standing.state = "closing";
  assert.match(
    (await tab.refusal()).message,
    /holds the deposit.* says that the channel is closing/,
  );
  assert.match((await tab.refusal()).message, /still holds its deposit/);
  assert.equal(await buyer.spent(), 1_000_000n);

  await tab.run(async () => {
    const [{ id }] = await sdk.listChannels();
    await (await sdk.loadChannel(id, { wallet: ethereum })).exit();
  });
  seller.standing.state = "active";
  await tab.open();
  assert.equal(await buyer.spent(), 2_000_000n);
});

test("beginning a challenge period itself does not either", async (t) => {
  const { seller, buyer, tab } = await meet(t);
  const receiver = await cliBuyer(chain);
  seller.offer.receiver = receiver.address;
  const voucher = { nonce: 0n, amount: 0n, timestamp: 0n, signature: "0x" };
  await receiver.send("closeChannel", await tab.open(), { amount: 0n, voucher, endorsement: "0x" });
  assert.match((await tab.refusal()).message, /still holds its deposit/);
  assert.equal(await buyer.spent(), 1_000_000n);
});

test("changing its offer after the deposit does not either", async (t) => {
  const { seller, buyer, tab } = await meet(t);
  const { standing } = seller;
  seller.standing = undefined;
  assert.match((await tab.refusal()).message, /holds the deposit/);
  Object.assign(seller, { standing, offer: { ...seller.offer, operator: newAccount().address } });
  await tab.open();
  assert.equal(await buyer.spent(), 1_000_000n);
});
