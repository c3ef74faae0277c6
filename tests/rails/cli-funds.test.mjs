// `farthing wallet bond`, `allowance` and `batch`: putting money behind a rail, and getting it back.

import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { describe, test } from "node:test";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHas, FUNDS, keysIn } from "../support/channel-cli.mjs";
import { assertHidesKey, readText } from "../support/cli.mjs";
import { decodeHeader } from "../support/payments.mjs";
import {
  CHANNEL,
  DEPOSIT,
  railBuyer,
  SMALL_CHANNELS,
  SMALL_DEPOSIT,
  startMeddler,
  transfersFrom,
} from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain, SMALL_CHANNELS);
const [FORECAST, DEAR] = [shop.urlOf(), shop.urlOf("dear/forecast")];
const { facilitator } = shop.contracts;
const NO_BOND = { state: "none", bond: "0 USDC", stake: "0 USDC", available: "0 USDC" };
const UNKNOWN = `0x${"ab".repeat(32)}`;

describe("the wallet's commands", { concurrency: 3 }, () => {
  test("a bond is deposited, added to, and backs nothing while it is being withdrawn", async () => {
    const buyer = await railBuyer(chain);
    assertHas(await buyer.wallet("bond", "show"), NO_BOND);
    assert.match(await buyer.text("wallet", "bond", "deposit", "1 USDC"), /Bond +0\.9 USDC/i);
    const active = { state: "active", bond: "2.7 USDC", stake: "0.3 USDC", available: "2.7 USDC" };
    assertHas(await buyer.wallet("bond", "deposit", "$2"), active);

    assert.match(await buyer.text("wallet", "bond", "withdraw"), /From \d{4}-.*bond withdraw`/);
    assertHas(await buyer.wallet("bond", "show"), { state: "withdrawing", available: "0 USDC" });
    assert.equal(await buyer.buy(FORECAST), "exact");
    const error = await buyer.refusal(["wallet", "bond", "deposit", "1 USDC"]);
    assert.match(error.message, /withdraw/);

    assert.deepEqual(await buyer.wallet("bond", "cancel"), { ...active, withdrawable_at: null });
    assert.equal(await buyer.buy(FORECAST), "bond");
    await chain.untilBalance(buyer.address, FUNDS - 3_001_000n);
  });

  test("an allowance is set by URL or by address, and zero takes it back", async () => {
    const buyer = await railBuyer(chain);
    for (const [named, allowance, units, rail] of [
      [FORECAST, "5 USDC", 5_000_000n, "invoice"],
      [facilitator, "0 USDC", 0n, "exact"],
    ]) {
      const shown = await buyer.wallet("allowance", "set", named, allowance);
      assert.deepEqual(shown, { facilitator, allowance });
      assert.equal(await chain.read("allowance", buyer.address, facilitator), units);
      const text = await buyer.text("wallet", "allowance", "show", named);
      assert.match(text, new RegExp(facilitator));
      assert.match(text, new RegExp(` ${allowance}`));
      assert.equal(await buyer.buy(FORECAST), rail);
      await shop.untilSettled({ id: (await buyer.history())[0].payment_id });
    }
    assert.equal(await buyer.outlay(), 2000n);
  });

  test("a channel is topped up when it runs out, refunded without gas, and opened anew", async () => {
    const buyer = await railBuyer(chain, await chain.wallet(FUNDS));
    assert.equal(await buyer.text("wallet", "batch", "list"), "No channel holds money.\n");
    const buy = (url = FORECAST) => buyer.buy(url, ...SMALL_DEPOSIT);
    for (const url of [FORECAST, DEAR, FORECAST, FORECAST, FORECAST])
      assert.equal(await buy(url), CHANNEL);
    assertHas((await buyer.fetch(shop.urlOf("weather/broken"))).payment, { money_moved: "no" });
    assert.deepEqual(await transfersFrom(chain, buyer.address), [10_000n, 10_000n]);

    const [channel, ...others] = await buyer.channels();
    const sums = { charged: "0.011 USDC", signed: "0.012 USDC", unspent: "0.009 USDC" };
    assertHas(channel, { ...sums, pay_to: shop.seller, url: FORECAST, exit_at: null });
    assert.deepEqual(others, []);
    assert.match(await buyer.text("wallet", "batch", "list"), new RegExp(channel.id));

    assert.match(await buyer.text("wallet", "batch", "refund", channel.id), /Unspent +0 USDC/i);
    assert.deepEqual([await buyer.outlay(), await buyer.channels()], [11_000n, []]);
    assert.equal(await buy(), CHANNEL);
    await buyer.refundAll();
    assert.equal(await buyer.outlay(), 12_000n);
  });

  test("a channel that is short is not topped up without --deposit", async () => {
    const buyer = await railBuyer(chain);
    const rails = [await buyer.buy(FORECAST, ...SMALL_DEPOSIT)];
    for (const url of [DEAR, DEAR, FORECAST]) rails.push(await buyer.buy(url));
    assert.deepEqual(rails, [CHANNEL, CHANNEL, "exact", CHANNEL]);
    await chain.untilBalance(buyer.address, FUNDS - 17_000n);
  });

  test("history shows each purchase's rail", async () => {
    const buyer = await railBuyer(chain);
    await buyer.prepare("bond");
    for (const rail of RAILS) await buyer.buy(FORECAST, ...DEPOSIT, "--rail", rail);
    const newestFirst = RAILS.toReversed();
    assert.deepEqual(
      (await buyer.history()).map(({ rail, state, price }) => [rail, state, price]),
      newestFirst.map((rail) => [rail, "spent", "0.001 USDC"]),
    );
    const lines = (await buyer.text("wallet", "history")).trim().split("\n");
    const named = lines.map((line) => RAILS.find((rail) => line.includes(` ${rail} `)));
    assert.deepEqual(named, newestFirst);
  });

  test("no output shows the wallet's key, or a channel's key or secret", async () => {
    const [buyer, proxy] = [await railBuyer(chain), await startMeddler(shop)];
    let shown = "";
    const record = async (...args) => {
      const { code, output } = await buyer.run(args, { env: { FARTHING_LOG: "trace" } });
      assert.equal(code, 0, output);
      shown += output;
    };
    await record(...buyer.fetchArgs(proxy.forecast, ...DEPOSIT));
    await record("wallet", "batch", "list", "--json");
    await record("wallet", "history", "--json");
    const { channelConfig, holder, voucher } = decodeHeader(proxy.payments[0]).payload;
    const files = readdirSync(buyer.home).filter((name) => name.startsWith("purchases.db"));
    const stored = files.map((name) => readText(buyer.home, name)).join("\n");
    const [sessionKey] = keysIn(stored, channelConfig.payerAuthorizer);
    await record("wallet", "batch", "refund", voucher.channelId);
    for (const key of [buyer.account.key, sessionKey, holder.secret]) assertHidesKey(shown, key);
  });

  // The words after `wallet`, and the message.
  const MISTAKES = [
    [["bond", "deposit", "11 USDC"], /has 10 USDC, and the deposit is 11 USDC/],
    [["bond", "deposit", "0 USDC"], /zero/],
    [["bond", "deposit", "1 DAI"], /not in USDC/],
    [["bond", "withdraw"], /the wallet's bond/],
    [["bond", "cancel"], /the wallet's bond/],
    [["allowance", "set", USDC, "1 USDC"], /is no facilitator/],
    [["allowance", "set", newAccount().address, "1 USDC"], /is no facilitator/],
    [["allowance", "set", shop.urlOf("weather/free"), "1 USDC"], /offers no invoice/],
    [["allowance", "show", "0x1234"], /address/],
    [["batch", "refund", UNKNOWN], /no channel with this id/],
    [["batch", "exit", UNKNOWN], /no channel with this id/],
  ];
  test("a mistake is named, and sends no transaction", async () => {
    const buyer = await railBuyer(chain);
    for (const [words, message] of MISTAKES) {
      assert.match((await buyer.refusal(["wallet", ...words])).message, message);
    }
    assert.equal(await chain.client.getTransactionCount(buyer), 0);
  });

  test("a wallet without gas is told so", async () => {
    const buyer = await railBuyer(chain, await chain.wallet(FUNDS));
    await buyer.prepare(CHANNEL, FORECAST);
    for (const words of [
      ["bond", "deposit", "1 USDC"],
      ["allowance", "set", facilitator, "1 USDC"],
      ["batch", "exit", (await buyer.channels())[0].id],
    ]) {
      const { message } = await buyer.refusal(["wallet", ...words]);
      assert.match(message, /gas|ether/);
      assert.ok(message.includes(buyer.address), message);
    }
    assert.equal(await buyer.outlay(), 1_000_000n);
  });
});

// Last, since it ends the seller and moves the chain's clock.
test("with its seller dead, a wallet gets its channel and its bond back after their delays", async () => {
  const buyer = await railBuyer(chain);
  await buyer.prepare("bond");
  assert.equal(await buyer.buy(FORECAST), "bond");
  await shop.untilSettled({ id: (await buyer.history())[0].payment_id });
  const failed = await buyer.fetch(shop.urlOf("weather/broken"));
  assertHas(failed.payment, { rail: "bond", money_moved: "no" });
  await buyer.prepare(CHANNEL, FORECAST);
  const [{ id }] = await buyer.channels();
  await shop.process.stop("SIGKILL");
  const unanswered = await buyer.refusal(["wallet", "batch", "refund", id]);

  assert.match(await buyer.text("wallet", "batch", "exit", id), new RegExp(`batch exit ${id}\``));
  const { withdrawable_at } = await buyer.wallet("bond", "withdraw");
  const { timestamp } = await chain.client.getBlock();
  assert.equal(Date.parse(withdrawable_at) / 1000, Number(timestamp) + 2 * 86_400);
  assert.notEqual((await buyer.wallet("batch", "exit", id)).exit_at, null);
  assert.equal(await buyer.outlay(), 2_000_000n);

  // The seller never claimed its call, so the whole deposit returns.
  await chain.skip(86_400);
  assertHas(await buyer.wallet("batch", "exit", id), { unspent: "0 USDC", exit_at: null });
  assertHas(await buyer.wallet("bond", "withdraw"), { state: "withdrawing", withdrawable_at });
  assert.deepEqual([await buyer.outlay(), await buyer.channels()], [1_000_000n, []]);

  await chain.skip(86_400);
  assertHas(await buyer.wallet("bond", "withdraw"), NO_BOND);
  assert.equal(await buyer.outlay(), 1000n);
  // The failed call's intent has expired, and no longer counts.
  assertHas(await buyer.wallet("bond", "deposit", "1 USDC"), { available: "0.9 USDC" });
  assert.match(unanswered.message, /leave the channel alone|batch exit/);
});
