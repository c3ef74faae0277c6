// One life of a channel, through the command line, on every chain that holds channels.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas } from "../support/channel-cli.mjs";
import { scratchFile } from "../support/cli.mjs";
import { algorand, ethereum, filecoin, newBuyer, startSeller } from "../support/worlds.mjs";

const WORLDS = {
  Ethereum: ethereum,
  "Filecoin, where a null round is an error": (t) => filecoin(t, { nullRounds: "error" }),
  "an older Filecoin node, where it is null": (t) =>
    filecoin(t, { nullRounds: "null", older: true }),
  "Filecoin, where it is the block before": (t) => filecoin(t, { nullRounds: "previous" }),
  "Algorand, in an asset": () => algorand(),
  "Algorand, in ALGO": () => algorand({ inAlgo: true }),
};
// Two boxes, and the fees of two openings, a top-up, two exits and a withdrawal.
const ALGO_COSTS = 2n * 101_700n + (3n + 3n + 2n + 1n + 1n + 3n) * 1000n;

for (const [name, start] of Object.entries(WORLDS)) {
  test(`a channel is opened, paid, closed stale, challenged and left on ${name}`, async (t) => {
    const world = await start(t);
    const [seller, buyer] = [await startSeller(t, world), await newBuyer(world)];
    const [id, abandoned] = [await buyer.open(seller.peer), await buyer.open(seller.peer)];
    const toppedUp = await buyer.channel("top-up", id, `0.5 ${world.symbol}`);
    assertHas(toppedUp, { state: "active", deposit: "1500000" });
    const bought = [await buyer.buy(id), await buyer.buy(id)];
    for (const { body, payment } of bought)
      assert.deepEqual([body, payment.money_moved], ["sunny", "yes"]);
    await buyer.channel("pay", id, `0.003 ${world.symbol}`);
    const receipts = scratchFile(
      "receipts.json",
      JSON.stringify(await buyer.channel("receipts", id)),
    );
    const verified = await buyer.json([
      "receipt",
      "verify-chain",
      receipts,
      "--rpc",
      world.chain.url,
    ]);
    assertHas(verified, { id, receipts: 3, signed: "5000", booked: "0" });

    // The sender closes as if it owed nothing, while the seller is down.
    await seller.process.stop("SIGKILL");
    assertHas(await buyer.channel("close", id, "--alone"), { state: "closing" });
    assertHas(await seller.stateOf(id), { payout: 0n, isSettled: false });
    const early = await buyer.refusal("channel", "withdraw", id);
    assert.match(early.message, /the challenge period runs for another/);

    await seller.start();
    await seller.untilHas(`/channels/${id}`, { state: "settled", collected: "5000" });
    const payment = await seller.untilHas(`/payments/${bought[0].payment.payment_id}`, {
      status: "settled",
    });
    assert.ok(payment.transaction);
    assertHas(await seller.stateOf(id), { payout: 5000n, paidOut: 5000n, isRefunded: true });
    assertHas(await buyer.channel("withdraw", id), {
      state: "settled",
      spent: "5000",
      paid_out: true,
    });

    // The seller is gone for good, and so is the sender's storage.
    await seller.process.stop("SIGKILL");
    const bare = await newBuyer(world, buyer.account);
    const where =
      typeof seller.contract === "number" ? ["--application", `${seller.contract}`] : [];
    await bare.channel("close", abandoned, "--alone", ...where);
    await world.skip(toppedUp.challenge_secs + 1);
    assertHas(await bare.channel("withdraw", abandoned, ...where), { spent: "0", paid_out: true });

    const costs = world.symbol === "ALGO" ? ALGO_COSTS : 0n;
    assert.deepEqual([await seller.earned(), await buyer.outlay()], [5000n, 5000n + costs]);
    if (world.chain.nullRoundAnswers) assert.ok(world.chain.nullRoundAnswers.length > 0);
    if (world.chain.submissions) {
      const sent = await world.chain.submissions();
      assert.ok(sent.length > 10 && sent.every(({ matchesSdk }) => matchesSdk));
      assert.ok(sent.some(({ id }) => id === payment.transaction));
      assertHas(payment, { payer: buyer.address, pay_to: seller.payee.address });
    }
  });
}
