// The watchtower: when it collects, how it answers a sender who leaves, and what outages cost.

import assert from "node:assert/strict";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { encodePacked, keccak256 } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { assertHas, cliBuyer, DEPOSIT } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { exportPayments } from "../support/export.mjs";
import { down, healthy, startFlakyNode } from "../support/flaky-node.mjs";
import { sentBy } from "../support/mining.mjs";
import { startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const CHALLENGE_SECS = 3600;
const chain = await startChannelChain();
const slow = await startUpstream();

// A seller whose node of the chain, `rpc`, can be watched and broken.
async function openWatched(t, channels) {
  const rpc = await startFlakyNode(chain);
  const shop = await openNode(t, chain, {
    channels: { challenge_secs: CHALLENGE_SECS, ...channels },
    network: { rpc: [rpc.url] },
    providers: { weather: {}, slow: { upstream: slow.url, prices: { "GET /held": "0.005 USDC" } } },
  });
  const looks = (id) =>
    rpc.callsOf("eth_call").filter(({ params }) => JSON.stringify(params).includes(id.slice(2)));
  return Object.assign(shop, {
    rpc,
    // The second look begins only once the first has been acted on.
    async untilLookedAt(id) {
      const before = looks(id).length;
      await until("the watchtower has looked twice", () => looks(id).length >= before + 2);
    },
  });
}
const shared = await openWatched(null);

// A channel that has been charged 0.011 USDC, under a ceiling of 0.012.
async function used(shop) {
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(shop.tcp);
  const sales = [await buyer.buy(id), await buyer.pay(id, "0.01 USDC")];
  await buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"));
  return { buyer, id, sales, earned: await shop.earned() };
}

async function assertEndsAt(shop, { buyer, id, sales, earned }, units = 11_000n) {
  await shop.untilChannel(id, { state: "settled", collected: String(units) });
  await shop.untilSettled(...sales);
  assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [units, units]);
}

async function assertReconciles(shop, units) {
  const { code, reports } = await shop.commandJson("reconcile");
  assertHas(reports[0], { discrepancies: [], ledger_settled: units, chain_paid: units });
  assert.equal(code, 0);
}

async function claimOf({ buyer, id }, amount) {
  const voucher = { nonce: 1n, amount, timestamp: 1n, signature: "0x" };
  if (amount > 0n) {
    const types = ["bytes32", "uint256", "uint256", "uint256"];
    const raw = keccak256(encodePacked(types, [id, 1n, amount, 1n]));
    const signer = privateKeyToAccount(await buyer.sessionKey(id));
    voucher.signature = await signer.signMessage({ message: { raw } });
  }
  return { amount, voucher, endorsement: "0x" };
}

const closeAt = (amount) => async (channel) =>
  channel.buyer.send("closeChannel", channel.id, await claimOf(channel, amount));
const EXITS = {
  "an exit": ({ buyer, id }) => buyer.send("requestExit", id),
  "a close with an empty claim": closeAt(0n),
  "a close with a stale voucher": closeAt(1000n),
};

test("collects each time that collect_at is owed, and the books agree with the chain", async (t) => {
  const shop = await openWatched(t, { collect_at: "0.012 USDC" });
  const { buyer, id, sales } = await used(shop);
  await shop.untilLookedAt(id);
  assert.deepEqual([await shop.earned(), await sentBy(chain, shop.relayer)], [0n, 0]);
  assert.notEqual((await shop.record(sales[0].id)).status, "settled");
  await assertReconciles(shop, "0");

  sales.push(await buyer.buy(id));
  await shop.untilSettled(...sales);
  assert.deepEqual([await shop.earned(), await sentBy(chain, shop.relayer)], [12_000n, 1]);

  sales.push(await buyer.pay(id, "0.011999 USDC"));
  await shop.untilLookedAt(id);
  assertHas(await shop.channel(id), { state: "active", collected: "12000", charged: "23999" });
  sales.push(await buyer.pay(id, "0.000001 USDC"), await shop.buy(await chain.wallet(1000)));
  await shop.untilSettled(...sales);
  await buyer.buy(id);
  assert.deepEqual([await shop.earned(), await buyer.outlay()], [25_000n, DEPOSIT]);

  await assertReconciles(shop, "25000");
  const exported = await exportPayments(shop);
  const settled = exported.filter(({ status }) => status === "settled");
  assert.deepEqual(settled.map(({ id }) => id).sort(), sales.map(({ id }) => id).sort());
  const sum = settled.reduce((sum, { amount }) => sum + BigInt(amount), 0n);
  // Besides those, the call that failed and the one that is not collected yet.
  assert.deepEqual([sum, exported.length], [25_000n, sales.length + 2]);
  assert.equal(await shop.metric('exposure_tokens{network="base-sepolia"}'), 0);
  assert.equal(await shop.metric('alerts_total{kind="discrepancy"}'), 0);
});

test("collects any sum once it has been owed for collect_after_secs", async (t) => {
  const shop = await openWatched(t);
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(shop.ws);
  const sale = await buyer.buy(id);
  await shop.untilLookedAt(id);
  assert.equal(await shop.earned(), 0n);

  await shop.process.stop();
  shop.config.networks["base-sepolia"].channels.collect_after_secs = 1;
  shop.save();
  await shop.relaunch();
  await shop.untilSettled(sale);
  await shop.untilLookedAt(id);
  assert.deepEqual([await shop.earned(), await sentBy(chain, shop.relayer)], [1000n, 1]);
  assertHas(await shop.channel(id), { state: "active", collected: "1000" });
});

for (const [name, leave] of Object.entries(EXITS)) {
  test(`answers ${name} with what was charged`, async () => {
    const channel = await used(shared);
    await leave(channel);
    await assertEndsAt(shared, channel);
  });
}

test("answers them all after a crash, late in the challenge period", async (t) => {
  const shop = await openWatched(t);
  const leaves = Object.values(EXITS);
  const channels = await Promise.all(leaves.map(() => used(shop)));
  await shop.process.stop("SIGKILL");
  for (const [index, leave] of leaves.entries()) await leave(channels[index]);
  await chain.skip(CHALLENGE_SECS - 120);
  await shop.relaunch();
  for (const { buyer, id, sales } of channels) {
    await shop.untilChannel(id, { state: "settled", collected: "11000" });
    await shop.untilSettled(...sales);
    assert.equal(await buyer.outlay(), 11_000n);
  }
  assert.equal(await shop.earned(), 33_000n);
  await assertReconciles(shop, "33000");
});

test("fails as debts the payments that an unanswered close left out", async (t) => {
  const shop = await openWatched(t);
  const channel = await used(shop);
  const { buyer, id, sales } = channel;
  await shop.process.stop("SIGKILL");
  await closeAt(1000n)(channel);
  await chain.skip(CHALLENGE_SECS + 1);
  await buyer.channel("withdraw", id);
  await shop.relaunch();

  await shop.untilRecord(sales[1].id, { status: "failed", debt: "open" });
  await shop.untilSettled(sales[0]);
  await shop.untilChannel(id, { state: "settled", charged: "11000", collected: "1000" });
  assert.deepEqual([await buyer.outlay(), await shop.earned()], [1000n, 1000n]);
  await shop.process.printed(/is owed 10000 units: the challenge period ended/);
  assert.equal(await shop.metric('alerts_total{kind="settlement_failed"}'), 1);
  await assertReconciles(shop, "1000");
  assert.notEqual((await shop.command("retry", sales[1].id)).code, 0);
  assert.equal((await shop.command("write-off", sales[1].id)).code, 0);
});

test("gets the seller what a close booked, when nobody withdraws after the period", async (t) => {
  const shop = await openWatched(t);
  const channel = await used(shop);
  await shop.process.stop("SIGKILL");
  await closeAt(11_000n)(channel);
  await chain.skip(CHALLENGE_SECS + 1);
  await shop.relaunch();
  await shop.untilSettled(...channel.sales);
  await shop.untilChannel(channel.id, { state: "settled" });
  assert.equal(await shop.earned(), 11_000n);
});

test("withdraws too when its own close was held up for the whole period", async (t) => {
  const shop = await openWatched(t);
  const channel = await used(shop);
  await chain.client.setBalance({ address: shop.relayer.address, value: 0n });
  await closeAt(11_000n)(channel);
  await shop.untilChannel(channel.id, { state: "closing" });
  await shop.untilLookedAt(channel.id);
  await chain.skip(CHALLENGE_SECS + 1);
  await chain.giveGas(shop.relayer.address);
  await assertEndsAt(shop, channel);
});

test("takes no more payments after an exit, and waits for the call in hand", async () => {
  const channel = await used(shared);
  const { buyer, id } = channel;
  const call = buyer.json(buyer.fetchArgs(id, "/provider/slow/held"));
  const { response } = await slow.held();
  await buyer.send("requestExit", id);
  await shared.untilChannel(id, { collected: "11000", held: "5000" });
  assert.equal((await buyer.refusal(buyer.fetchArgs(id))).code, "channel_not_active");
  await shared.untilLookedAt(id);
  assert.equal((await chain.stateOf(id)).isSettled, false);

  response.end("at last");
  const { body, payment } = await call;
  assert.equal(body, "at last");
  channel.sales.push({ id: payment.payment_id });
  await assertEndsAt(shared, channel, 16_000n);
});

test("sells through an outage of the chain's node, and then answers the exit it missed", async () => {
  const channel = await used(shared);
  const { buyer, id, sales } = channel;
  shared.rpc.fault = down;
  const calls = shared.rpc.calls.length;
  await until("the watchtower has failed to look", () => shared.rpc.calls.length > calls + 1);
  await buyer.send("requestExit", id);
  sales.push(await buyer.buy(id));
  assertHas(await shared.channel(id), { state: "active", charged: "12000" });
  shared.rpc.fault = healthy;
  await assertEndsAt(shared, channel, 12_000n);
});

// Stops a seller, puts the database in `from` in the place of that in `to`, and starts it again.
async function copyDatabase(shop, from, to) {
  const files = (folder) => readdirSync(folder).filter((name) => name.startsWith("farthing.db"));
  await shop.process.stop();
  for (const name of files(to)) rmSync(join(to, name));
  for (const name of files(from)) cpSync(join(from, name), join(to, name));
  await shop.relaunch();
}

test("settles nothing twice from an older copy of the database", async (t) => {
  const [shop, backup] = [await openWatched(t, { collect_at: "0.1 USDC" }), scratchFolder()];
  const [collected, uncollected] = await Promise.all([used(shop), used(shop)]);
  await copyDatabase(shop, shop.folder, backup);
  const unknown = await used(shop);
  await uncollected.buyer.pay(uncollected.id, "0.05 USDC");
  const pay = ({ buyer, id }) => buyer.pay(id, "0.1 USDC");
  await shop.untilSettled(await pay(collected), await pay(unknown));
  assert.equal(await shop.earned(), 222_000n);
  await copyDatabase(shop, backup, shop.folder);

  for (const { buyer, id } of [collected, unknown]) {
    assert.equal((await buyer.refusal(buyer.fetchArgs(id))).money_moved, "no");
    await shop.untilChannel(id, { state: "settled" });
    assert.equal(await buyer.outlay(), 111_000n);
  }
  // The charge that the copy has forgotten is the seller's loss.
  const { buyer, id, sales } = uncollected;
  sales.push(await buyer.buy(id));
  await buyer.channel("close", id);
  await shop.untilSettled(...collected.sales, ...sales);
  assert.deepEqual([await buyer.outlay(), await shop.earned()], [12_000n, 234_000n]);
  await assertReconciles(shop, "23000");
});
