// A client on js-libp2p, written from the manual, lives a channel's whole life with a Farthing node.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toHex } from "viem";
import { USDC } from "../support/chain.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { run, runJson, scratchFile } from "../support/cli.mjs";
import {
  assertBooks,
  assertSettled,
  DEPOSIT,
  FORECAST,
  FUNDS,
  PRICE,
  startBuyer,
} from "../support/js-buyer.mjs";
import { accepted, answered, dial, rejected } from "../support/js-peer.mjs";

const chain = await startChannelChain();
const shop = await openNode(null, chain);

for (const transport of ["ws", "tcp"]) {
  test(`over ${transport}, the offer has the seller's terms`, async () => {
    const [{ operator, ...terms }, ...others] = await (await dial(shop[transport])).offers();
    assert.deepEqual(terms, {
      chain_id: 84532,
      contract: chain.channels,
      token: USDC,
      receiver: shop.seller,
      challenge_period: 86_400,
      min_deposit: 100_000,
      providers: ["weather"],
    });
    assert.match(operator, /^0x[0-9a-fA-F]{40}$/);
    assert.deepEqual(others, []);
  });

  for (const topUp of [0, 500_000]) {
    const when = topUp ? "after a top-up" : "with no top-up";
    test(`over ${transport}, a channel pays, buys and closes ${when}`, async () => {
      const earned = await shop.earned();
      const { peer, sender, plan } = await startBuyer(chain, shop[transport]);
      const channel = plan();
      await channel.deposit();
      await channel.untilActive();
      let [nonce, owed] = [0, 0];
      const payments = [];

      async function pay(units) {
        owed += units;
        const voucher = await channel.voucher(++nonce, owed);
        const ack = accepted(await channel.update(voucher));
        assert.deepEqual([toHex(ack.channel_id), ack.nonce], [channel.id, nonce]);
        payments.push([channel.paymentId(voucher), units]);
      }

      for (const units of [1, 249, 70_000]) await pay(units);
      for (let calls = 0; calls < 3; calls++) {
        owed += PRICE;
        const payment = await channel.draw(++nonce, owed);
        assert.equal(answered(await peer.call(FORECAST, { payment })), "sunny");
        payments.push([channel.paymentId(payment), PRICE]);
      }
      if (topUp) {
        rejected(await channel.pay(nonce + 1, owed + DEPOSIT), "insufficient_funds");
        await channel.topUp(topUp);
        await channel.untilActive();
        await pay(DEPOSIT);
      }
      // A ceiling that is never drawn in full must not be collected.
      const payment = await channel.draw(++nonce, owed + 50 * PRICE);
      answered(await peer.call(FORECAST, { payment }));
      owed += PRICE;
      const { charged, voucher } = await channel.standing();
      assert.deepEqual([charged, voucher.nonce, voucher.amount], [owed, nonce, payment.amount]);

      accepted(await channel.close(nonce, payment.amount));
      await assertSettled(chain, shop, channel, owed);
      assert.equal(await chain.balanceOf(sender.address), BigInt(FUNDS - owed));
      assert.equal(await shop.earned(), earned + BigInt(owed));
      assert.equal(await chain.balanceOf(chain.channels), 0n);
      for (const [id, units] of payments) {
        const { amount, payer } = await shop.untilRecord(id, { status: "settled" });
        assert.deepEqual([amount, payer], [String(units), sender.address]);
      }
    });
  }
}

test("a receipt chain that the client signs is stored, and verifies", async () => {
  const buyer = await startBuyer(chain, shop.ws);
  const channel = await buyer.open();
  const [signatures, hashes] = [[], []];
  async function withReceipt(payment) {
    const { receipt, hash } = await channel.receipt(payment, hashes.at(-1));
    hashes.push(hash);
    signatures.push(toHex(receipt.signature));
    return { ...payment, receipt };
  }
  accepted(await channel.update(await withReceipt(await channel.voucher(1, 500))));
  const payment = await withReceipt(await channel.draw(2, 1500));
  answered(await buyer.peer.call(FORECAST, { payment }));
  accepted(await channel.update(await withReceipt(await channel.draw(3, 9000))));
  await assertBooks(shop, channel, { signed: 9000, charged: 2500 });

  const stored = await runJson(["channel", "receipts", channel.id, "--config", shop.file]);
  assert.deepEqual(
    stored.receipts.map(({ signature }) => signature),
    signatures,
  );
  const verify = (receipts) => {
    const file = scratchFile("chain.json", JSON.stringify({ ...stored, receipts }));
    return run(["receipt", "verify-chain", file, "--rpc", chain.url, "--json"]);
  };
  const whole = await verify(stored.receipts);
  assert.equal(whole.code, 0, whole.output);
  const altered = await verify(stored.receipts.with(1, { ...stored.receipts[1], amount: "1501" }));
  assert.notEqual(altered.code, 0, altered.output);
});
