// Ending a channel: alone, with a transfer that fails, and on the operator's word.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { assertHas, cliBuyer, DEPOSIT } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { runJson } from "../support/cli.mjs";
import { sentBy } from "../support/mining.mjs";
import { until } from "../support/until.mjs";

const CHALLENGE_SECS = 3600;
const chain = await startChannelChain();
const channels = { challenge_secs: CHALLENGE_SECS };
const shop = await openNode(null, chain, { channels });

// A channel that has been charged 0.001 USDC, under a ceiling of twice that.
async function used(seller = shop) {
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(seller.tcp);
  const sale = await buyer.buy(id);
  await buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"));
  assertHas(await seller.channel(id), { charged: "1000", signed: "2000" });
  return { buyer, id, sale };
}

test("with the seller down, the deposit comes back after the challenge period", async (t) => {
  const gone = await openNode(t, chain, { channels });
  const { buyer, id } = await used(gone);
  await gone.process.stop("SIGKILL");
  assert.match((await buyer.refusal(["channel", "close", id])).message, /--alone/);
  assertHas(await buyer.tab(id), { state: "active" });

  const left = await buyer.channel("close", id, "--alone");
  const deadline = new Date(Number((await chain.stateOf(id)).deadline) * 1000);
  assert.deepEqual([left.state, new Date(left.deadline)], ["closing", deadline]);
  const sent = await sentBy(chain, buyer);
  assert.match(await buyer.text("channel", "close", id, "--alone"), /challenge period ends at/);

  await chain.skip(CHALLENGE_SECS - 600);
  const early = await buyer.refusal(["channel", "withdraw", id]);
  const secs = Number(early.message.match(/runs for another (\d+) s/)[1]);
  assert.ok(secs > 0 && secs <= 601, early.message);
  assert.deepEqual([await buyer.outlay(), await sentBy(chain, buyer)], [DEPOSIT, sent]);

  await chain.skip(secs);
  assertHas(await buyer.channel("withdraw", id), { state: "settled", paid_out: true });
  assert.match(await buyer.text("channel", "withdraw", id), /both sides have their shares/);
  assert.deepEqual([await buyer.outlay(), await gone.earned()], [0n, 0n]);
  assert.equal(await sentBy(chain, buyer), sent + 1);
});

test("a channel that was left takes no payment, and needs no seller to say so", async (t) => {
  const gone = await openNode(t, chain, { channels });
  const { buyer, id } = await used(gone);
  await gone.process.stop("SIGKILL");
  await buyer.channel("close", id, "--alone");
  assert.equal((await buyer.refusal(["channel", "pay", id, "$0.1"])).code, "channel_not_active");
});

test("with the storage lost too, the wallet and the id get back what was not collected", async (t) => {
  const gone = await openNode(t, chain, { channels: { ...channels, collect_at: "0.1 USDC" } });
  const { buyer, id } = await used(gone);
  await gone.untilSettled(await buyer.pay(id, "0.1 USDC"));
  await gone.process.stop("SIGKILL");

  const [bare, stranger] = [await cliBuyer(chain, buyer.account), await cliBuyer(chain)];
  const { message } = await stranger.refusal(["channel", "close", id, "--alone"]);
  assert.match(message, new RegExp(`only ${buyer.address}`));
  assertHas(await bare.channel("close", id, "--alone"), { state: "closing", spent: "101000" });
  assert.match((await bare.refusal(["channel", "withdraw", id])).message, /for another \d+ s/);
  await chain.skip(CHALLENGE_SECS + 1);
  assertHas(await bare.channel("withdraw", id), { state: "settled", paid_out: true });
  assert.deepEqual([await buyer.outlay(), await gone.earned()], [101_000n, 101_000n]);
});

test("with the storage lost, a plain close points to --alone", async () => {
  const { buyer, id } = await used();
  const bare = await cliBuyer(chain, buyer.account);
  assert.match((await bare.refusal(["channel", "close", id])).message, /--alone/);
});

test("with the seller up, leaving alone settles at once at what was charged", async () => {
  const [{ buyer, id, sale }, earned] = [await used(), await shop.earned()];
  await buyer.channel("close", id, "--alone");
  assertHas(await chain.untilSettled(id), { payout: 1000n, isRefunded: true });
  assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [1000n, 1000n]);
  await shop.untilSettled(sale);
  assertHas(await buyer.channel("withdraw", id), { state: "settled", spent: "1000" });
});

test("a blacklisted sender holds up nobody, and sends its refund elsewhere", async () => {
  const [{ buyer, id, sale }, earned] = [await used(), await shop.earned()];
  await chain.send("blacklist", buyer.address);
  await buyer.channel("close", id);
  await shop.untilSettled(sale);
  assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [DEPOSIT, 1000n]);

  const [stranger, { address }] = [await cliBuyer(chain), newAccount()];
  await stranger.refusal(["channel", "withdraw", id, "--to", stranger.address]);
  assertHas(await buyer.channel("withdraw", id, "--to", address), { paid_out: true });
  assert.deepEqual([await chain.balanceOf(address), await stranger.outlay()], [999_000n, 0n]);
});

test("a blacklisted sender is told at the close that its refund failed", async () => {
  const { buyer, id } = await used();
  await chain.send("blacklist", buyer.address);
  assert.match((await buyer.run(["channel", "close", id])).output, /withdraw --to/);
});

test("a plain withdraw by a blacklisted sender ends, and points to --to", async () => {
  const { buyer, id } = await used();
  await chain.send("blacklist", buyer.address);
  await buyer.run(["channel", "close", id]);
  const withdrawing = buyer.start(["channel", "withdraw", id]);
  await until("withdraw ends", () => withdrawing.ended, 20_000);
  assert.match(withdrawing.stdout + withdrawing.stderr, /--to/);
});

test("a blacklisted receiver holds up nobody, and sends its payout elsewhere", async (t) => {
  const receiver = await cliBuyer(chain);
  const providers = { weather: { pay_to: receiver.address } };
  const { buyer, id } = await used(await openNode(t, chain, { providers }));
  await chain.send("blacklist", receiver.address);
  await buyer.channel("close", id);
  assert.deepEqual([await buyer.outlay(), await receiver.outlay()], [1000n, 0n]);

  const { address } = newAccount();
  assertHas(await receiver.channel("withdraw", id, "--to", address), { paid_out: true });
  assert.equal(await chain.balanceOf(address), 1000n);
});

const CLOSES = {
  "the command line": (id) => runJson(["channel", "close", id, "--config", shop.file]),
  "the operator API": (id) => shop.ask(`/channels/${id}/close`, "POST"),
};
for (const [name, close] of Object.entries(CLOSES)) {
  test(`the operator closes a channel from ${name}`, async () => {
    const [{ buyer, id, sale }, earned] = [await used(), await shop.earned()];
    assertHas(await close(id), { id, state: "closing", charged: "1000" });
    const late = await buyer.refusal(buyer.fetchArgs(id));
    assertHas(late, { code: "channel_not_active", money_moved: "no" });
    await shop.untilChannel(id, { state: "settled", collected: "1000" });
    await shop.untilSettled(sale);
    assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [1000n, 1000n]);
    assertHas(await close(id), { state: "settled" });
    assertHas(await buyer.channel("close", id), { state: "settled", spent: "1000" });
  });
}

test("the operator API closes no unknown channel, and none without its token", async () => {
  const { id } = await used();
  const unsigned = await fetch(`${shop.ready.admin}/channels/${id}/close`, { method: "POST" });
  const unknown = await shop.admin(`/channels/0x${"ab".repeat(32)}/close`, "POST");
  assert.deepEqual([unsigned.status, unknown.status], [401, 404]);
  assertHas(await shop.channel(id), { state: "active" });
});
