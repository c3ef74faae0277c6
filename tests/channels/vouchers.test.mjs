// A voucher pays once, only if the contract would honour it, and is never forgotten after its ACK.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toHex } from "viem";
import { newAccount } from "../support/chain.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import {
  assertBooks,
  assertSettled,
  changesNothing,
  DEPOSIT,
  FORECAST,
  nowSecs,
  startBuyer,
} from "../support/js-buyer.mjs";
import { accepted, answered, failed, PAYMENTS, rejected, uint } from "../support/js-peer.mjs";

const chain = await startChannelChain();
const shop = await openNode(null, chain);
const buyer = await startBuyer(chain, shop.ws);
const { peer } = buyer;
const stranger = newAccount();

const channel = await buyer.open();
accepted(await channel.pay(2, 2000));
accepted(await channel.pay(5, 5000));
// The same parties and signer, so that only its id tells its vouchers apart.
const twin = buyer.plan({ signer: channel.signer.address });

const next = () => channel.voucher(6, 6000);
const altered = (changes) => async () => ({ ...(await next()), ...changes });
const resigned = (change) => async () => {
  const voucher = await next();
  return { ...voucher, signature: change(voucher.signature) };
};
const withReceipt = (make) => async () => {
  const voucher = await next();
  return { ...voucher, receipt: (await make(voucher)).receipt };
};

const REFUSALS = {
  "signed by a stranger": ["invalid_signature", () => channel.voucher(6, 6000, stranger)],
  "signed by the sender in its signer's place": [
    "invalid_signature",
    () => channel.voucher(6, 6000, channel.sender),
  ],
  "signed for another channel": [
    "invalid_signature",
    async () => ({
      ...(await twin.voucher(6, 6000, channel.signer)),
      channel_id: channel.channel_id,
    }),
  ],
  "with an altered amount": ["invalid_signature", altered({ amount: 6001 })],
  "with an altered nonce": ["invalid_signature", altered({ nonce: 7 })],
  "with an altered timestamp": ["invalid_signature", altered({ timestamp: 1 })],
  "with an empty signature": ["invalid_signature", resigned(() => Buffer.alloc(0))],
  "with a signature of zeros": ["invalid_signature", resigned(() => Buffer.alloc(65))],
  "with a short signature": ["invalid_signature", resigned((bytes) => bytes.subarray(0, 63))],
  "with a long signature": [
    "invalid_signature",
    resigned((bytes) => Buffer.concat([bytes, Buffer.of(0)])),
  ],
  "with nonce zero": ["invalid_voucher", () => channel.voucher(0, 6000)],
  "with a stale nonce": ["invalid_voucher", () => channel.voucher(4, 6000)],
  "with the last nonce and a higher amount": ["payment_replayed", () => channel.voucher(5, 6000)],
  "that was superseded": ["payment_replayed", () => channel.voucher(2, 2000)],
  "with the same amount": ["invalid_voucher", () => channel.voucher(6, 5000)],
  "with a lower amount": ["invalid_voucher", () => channel.voucher(6, 4999)],
  "over the deposit": ["insufficient_funds", () => channel.voucher(6, DEPOSIT + 1)],
  "over the deposit, with a small draw": ["insufficient_funds", () => channel.draw(6, DEPOSIT + 1)],
  "that does not cover its draw": ["invalid_voucher", () => channel.draw(6, 5999)],
  "with an expired draw": [
    "payment_expired",
    () => channel.draw(6, 6000, { expires_at: nowSecs() - 1 }),
  ],
  "with a draw of zero": ["invalid_amount", () => channel.draw(6, 6000, { amount: 0 })],
  "with a stranger's receipt": [
    "invalid_signature",
    withReceipt((voucher) => channel.receipt(voucher, undefined, stranger)),
  ],
  "with a receipt for another amount": [
    "invalid_signature",
    withReceipt((voucher) => channel.receipt({ ...voucher, amount: 6001 })),
  ],
  "with another channel's receipt": [
    "invalid_signature",
    withReceipt((voucher) => twin.receipt(voucher, undefined, channel.signer)),
  ],
};
for (const [which, [code, make]] of Object.entries(REFUSALS)) {
  test(`a voucher ${which} is rejected, and changes nothing`, () =>
    changesNothing(chain, shop, async () => {
      const voucher = await make();
      const ack = rejected(await channel.update(voucher), code);
      assert.deepEqual([toHex(ack.channel_id), ack.nonce], [channel.id, voucher.nonce]);
    }));
}

test("the rejections leave the nonce free, and a voucher may reach the deposit", async () => {
  accepted(await channel.pay(6, DEPOSIT));
  await assertBooks(shop, channel, { signed: DEPOSIT, charged: DEPOSIT, payments: 3 });
});

const CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const parts = (bytes) => [bytes.subarray(0, 32), BigInt(toHex(bytes.subarray(32, 64))), bytes[64]];
// The contract takes none of these, so a node that stored one as it came could never collect.
const SPELLINGS = {
  "a high s": (r, s, v) => [r, uint(CURVE_ORDER - s, 32), Buffer.of(v === 27 ? 28 : 27)],
  "v as 0 or 1": (r, s, v) => [r, uint(s, 32), Buffer.of(v - 27)],
  "64 bytes": (r, s, v) => [r, uint(s | (BigInt(v - 27) << 255n), 32)],
};

test("a signature in another spelling is kept in the contract's, and is collected", async () => {
  const channels = [];
  for (const [which, spell] of Object.entries(SPELLINGS)) {
    const own = await buyer.open();
    const voucher = await own.voucher(1, 500);
    const signature = Buffer.concat(spell(...parts(voucher.signature)));
    accepted(await own.update({ ...voucher, signature }));
    assert.equal(toHex((await own.standing()).voucher.signature), toHex(voucher.signature), which);
    accepted(await own.update(voucher));
    channels.push(own);
  }
  for (const own of channels) accepted(await own.close(1, 500));
  for (const own of channels) await assertSettled(chain, shop, own, 500);
});

// Each pays 1000, and a draw leaves room under its ceiling for paying twice.
const PAYMENTS_OF_1000 = {
  "a plain voucher": (own) => own.voucher(1, 1000),
  "a draw": (own) => own.draw(1, 9000),
};
for (const [what, make] of Object.entries(PAYMENTS_OF_1000)) {
  test(`${what} that is sent again is accepted, and pays once`, async () => {
    const own = await buyer.open();
    const payment = await make(own);
    const stream = await peer.stream(PAYMENTS);
    accepted(await stream.ask("PAYMENT_UPDATE", payment));
    await changesNothing(chain, shop, async () => {
      accepted(await stream.ask("PAYMENT_UPDATE", payment));
      accepted(await own.update(payment));
      await peer.hangUp();
      await peer.redial(shop.tcp);
      accepted(await own.update(payment));
    });
    await assertBooks(shop, own, { charged: 1000, payments: 1 });
  });

  test(`${what} that is sent on many streams at once pays once`, async () => {
    const own = await buyer.open();
    const payment = await make(own);
    (await Promise.all(Array.from({ length: 16 }, () => own.update(payment)))).forEach(accepted);
    await assertBooks(shop, own, { charged: 1000, payments: 1 });
  });

  test(`${what} survives SIGKILL right after its ACK, and is collected once`, async () => {
    const own = await buyer.open();
    const payment = await make(own);
    accepted(await (await peer.stream(PAYMENTS)).ask("PAYMENT_UPDATE", payment));
    await shop.process.stop("SIGKILL");
    await shop.relaunch();
    await peer.redial();

    const { charged, voucher } = await own.standing();
    assert.deepEqual([charged, toHex(voucher.signature)], [1000, toHex(payment.signature)]);
    await changesNothing(chain, shop, async () => accepted(await own.update(payment)));
    accepted(await own.close(1, 1000));
    await assertSettled(chain, shop, own, 1000);
  });
}

test("a draw's id cannot pay another amount", async () => {
  const own = await buyer.open();
  const payment = await own.draw(1, 9000);
  accepted(await own.update(payment));
  await changesNothing(chain, shop, async () => {
    const draw = { ...payment.draw, amount: 2000 };
    rejected(await own.update({ ...payment, draw }), "payment_replayed");
  });
});

test("a close that understates is rejected, and the channel goes on", async () => {
  const own = await buyer.open();
  accepted(await own.pay(1, 500));
  await changesNothing(chain, shop, async () => {
    for (const amount of [0, 499]) rejected(await own.close(1, amount), "wrong_amount");
  });
  accepted(await own.pay(2, 600));
});

test("nothing is taken after a close, and a close that overstates costs no more", async () => {
  const own = await buyer.open();
  answered(await peer.call(FORECAST, { payment: await own.draw(1, 9000) }));
  accepted(await own.close(1, DEPOSIT));
  const runs = shop.upstream.requests.length;
  async function assertClosed() {
    rejected(await own.pay(2, 10_000), "channel_not_active");
    const payment = await own.draw(1, 9000);
    rejected(await own.update(payment), "channel_not_active");
    failed(await peer.call(FORECAST, { payment }), 1002, "channel_not_active");
    const { standing } = accepted(await own.open({ signature: await own.proof(peer.id) }));
    assert.match(standing.state, /^(closing|settled)$/);
    accepted(await own.close(1, 1000));
  }
  await assertClosed();
  await assertSettled(chain, shop, own, 1000);
  await assertClosed();
  await assertBooks(shop, own, { state: "settled", signed: 9000, charged: 1000, payments: 1 });
  assert.equal(shop.upstream.requests.length, runs);
});
