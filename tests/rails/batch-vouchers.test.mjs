// Which `batch-settlement` payloads a gateway takes, with and without a `holder`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { concat, keccak256, toHex, zeroAddress } from "viem";
import {
  channelWith,
  DEPOSIT,
  FUNDS,
  random32,
  reasonOf,
  SCHEME,
  SMALL,
} from "../support/batch.mjs";
import { newAccount } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { sentBy } from "../support/mining.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const [chain, slow, stranger] = [await startRailChain(), await startUpstream(), newAccount()];
const shop = await openRailShop(null, chain, {
  channels: SMALL,
  limits: { per_wallet_gasless: 3 },
  providers: { weather: {}, slow: { upstream: slow.url, prices: { "GET /held": "0.001 USDC" } } },
});
const open = (options) => channelWith(chain, shop, options);
const refused = (code, status = 402) => ({ status, code });

async function assertEndsAt(channel, earned) {
  assertHas(await channel.send(channel.refund(earned)), { status: 200 });
  await channel.assertMoney({ earned });
}

// Runs `refuse`, which must reach neither the provider nor the chain.
async function assertNoEffect(refuse) {
  const counts = async () => [shop.upstream.requests.length, await sentBy(chain, shop.relayer)];
  const before = await counts();
  await refuse();
  assert.deepEqual(await counts(), before);
}

const BAD_TERMS = {
  "another receiver": ["wrong_payee", { receiver: stranger.address }],
  "another token": ["wrong_token", { token: stranger.address }],
  "another authorizer": ["payment_unsettleable", { receiverAuthorizer: stranger.address }],
  "a shorter delay": ["payment_unsettleable", { withdrawDelay: 86_399 }],
  "a delay over 30 days": ["payment_unsettleable", { withdrawDelay: 30 * 86_400 + 1 }],
  "no payerAuthorizer": ["payment_unsettleable", { payerAuthorizer: zeroAddress }],
  "a key that did not sign": ["invalid_signature", { payerAuthorizer: stranger.address }],
};
const BAD_OPENINGS = {
  "a deposit under the minimum": ["wrong_amount", DEPOSIT - 1n, 1000],
  "a deposit over the wallet": ["insufficient_funds", FUNDS + 1n, 1000],
  "a deposit about to expire": ["payment_expired", DEPOSIT, 1000, { validSecs: 1 }],
  "a stranger's authorization": ["payment_unsettleable", DEPOSIT, 1000, { signer: stranger }],
  "a first voucher over the price": ["invalid_voucher", DEPOSIT, 1001],
};
const OPENINGS = [
  ...Object.entries(BAD_TERMS).map(([name, [code, terms]]) => [name, code, terms, DEPOSIT, 1000]),
  ...Object.entries(BAD_OPENINGS).map(([name, [code, ...deposit]]) => [name, code, {}, ...deposit]),
];
for (const [name, code, terms, ...deposit] of OPENINGS) {
  test(`opens no channel with ${name}`, async () => {
    const channel = await open({ terms });
    await assertNoEffect(async () => {
      assertHas(await channel.send(channel.deposit(...deposit)), refused(code));
    });
    await channel.assertMoney({});
    assert.equal(await shop.channel(channel.id), undefined);
  });
}

test("a voucher or a refund without a deposit finds no channel", async () => {
  const channel = await open();
  for (const payload of [channel.voucher(1000), channel.refund(0)]) {
    const wanted = { ...refused("unknown_channel"), reason: reasonOf("channel_not_found") };
    assertHas(await channel.send(payload), wanted);
  }
});

test("any voucher but the next gets the channel's state, and a forged one does not", async () => {
  const channel = await open({ calls: 2 });
  const { signature } = (await channel.voucher(2000)).voucher;
  const wrong = [0, 2000, 2999, 3001, DEPOSIT + 1n].map((ceiling) => channel.voucher(ceiling));
  await assertNoEffect(async () => {
    for (const payload of [...wrong, channel.refund(1000), channel.deposit(DEPOSIT, 1000)]) {
      const { code, reason, extra } = await channel.send(payload);
      assert.deepEqual([code, reason], ["invalid_voucher", reasonOf("cumulative_amount_mismatch")]);
      assertHas(extra.channelState, { channelId: channel.id, balance: "10000", totalClaimed: "0" });
      assert.equal(extra.channelState.chargedCumulativeAmount, "2000");
      assert.deepEqual(extra.voucherState, { signedMaxClaimable: "2000", signature });
    }
    for (const type of ["voucher", "refund"]) {
      const answer = await channel.send({ ...(await channel.voucher(2000, stranger)), type });
      assertHas(answer, { ...refused("invalid_signature"), reason: reasonOf("voucher_signature") });
      assertHas(answer.extra, { channelState: undefined, voucherState: undefined });
    }
  });
  const { receipt } = await channel.buy(channel.voucher(3000));
  assert.equal(receipt.extra.chargedAmount, "1000");
  assert.equal(receipt.extra.channelState.chargedCumulativeAmount, "3000");
  await assertEndsAt(channel, 3000n);
});

test("a spent deposit buys nothing more, and has nothing to refund", async () => {
  const channel = await open({ calls: 10 });
  await assertNoEffect(async () => {
    assertHas(await channel.send(channel.voucher(11_000)), refused("invalid_voucher"));
    const wanted = { ...refused("nothing_to_refund"), reason: reasonOf("refund_no_balance") };
    assertHas(await channel.send(channel.refund(DEPOSIT)), wanted);
  });
  await channel.assertMoney({ locked: DEPOSIT });
});

test("copies of a deposit, and of a voucher, each buy one call", async () => {
  const channel = await open();
  for (const payload of [channel.deposit(DEPOSIT, 1000), channel.voucher(2000)]) {
    const answers = await Promise.all(Array.from({ length: 8 }, () => channel.send(payload)));
    assert.deepEqual(answers.map(({ status }) => status).sort(), [200, ...Array(7).fill(402)]);
    assertHas(await channel.send(payload), refused("invalid_voucher"));
  }
  await channel.assertMoney({ locked: DEPOSIT });
  await assertEndsAt(channel, 2000n);
});

test("a payment-identifier gets a lost answer back, uncharged", async () => {
  const channel = await open({ calls: 1 });
  const extensions = { "payment-identifier": { info: { id: random32() } } };
  const send = () => channel.send(channel.voucher(2000), undefined, extensions);
  const { id } = await send();
  await assertNoEffect(async () => {
    const again = await send();
    assertHas(again, { status: 200, body: "sunny", id });
    assert.equal(again.receipt.extra.channelState.chargedCumulativeAmount, "2000");
  });
  await assertEndsAt(channel, 2000n);
});

test("a made-up channel that names a payer gets none of that payer's answers", async () => {
  const channel = await open({ calls: 1 });
  const extensions = { "payment-identifier": { info: { id: random32() } } };
  assertHas(await channel.send(channel.voucher(2000), undefined, extensions), { status: 200 });
  const madeUp = await open({ payer: channel.payer });
  await assertNoEffect(async () => {
    const answer = await madeUp.send(madeUp.voucher(1000), undefined, extensions);
    assertHas(answer, { ...refused("unknown_channel"), id: null });
  });
  await assertEndsAt(channel, 2000n);
});

test("a channel is busy while a call runs", async () => {
  const channel = await open({ calls: 1 });
  const running = channel.send(channel.voucher(2000), "slow/held");
  const { response } = await slow.held();
  for (const payload of [channel.voucher(2000), channel.voucher(3000), channel.refund(1000)]) {
    const wanted = { ...refused("channel_busy"), reason: reasonOf("channel_busy") };
    assertHas(await channel.send(payload), wanted);
  }
  response.end();
  assert.equal((await running).status, 200);
  await assertEndsAt(channel, 2000n);
});

test("per_wallet_gasless stops refunds and unearned deposits, but no earned top-up", async () => {
  const channel = await open({ calls: 1 });
  for (let refund = 0; refund < 2; refund++) {
    assert.equal((await channel.send(channel.refund(1000, "1"))).receipt.amount, "1");
  }
  const other = await open({ payer: channel.payer });
  assertHas(await other.send(other.deposit(DEPOSIT, 1000)), refused("rate_limited", 429));
  assertHas(await channel.send(channel.refund(1000)), refused("rate_limited", 429));
  await channel.assertMoney({ earned: 1000n, locked: 8998n });

  const regular = await open({ calls: 10 });
  for (let call = 11; call <= 41; call++) {
    const ceiling = 1000 * call;
    await regular.buy(
      call % 10 === 1 ? regular.deposit(DEPOSIT, ceiling) : regular.voucher(ceiling),
    );
  }
  await assertEndsAt(regular, 41_000n);
});

test("a holder's calls overlap up to the ceiling, and a failed one frees its room", async () => {
  const channel = await open({ calls: 1, secret: random32() });
  const refusals = [];
  const calls = Array.from({ length: 8 }, async () => {
    const answer = await channel.send(channel.voucher(4999), "slow/held");
    if (answer.status === 402) refusals.push(answer.code);
    return answer.status;
  });
  const held = [await slow.held(), await slow.held(), await slow.held()];
  await until("the others are refused", () => refusals.length === 5);
  assert.deepEqual(refusals, Array(5).fill("invalid_voucher"));
  for (const [index, { response }] of held.entries()) response.writeHead(index ? 200 : 500).end();
  assert.deepEqual((await Promise.all(calls)).sort(), [200, 200, ...Array(5).fill(402), 500]);

  await channel.buy(channel.voucher(1000));
  assertHas(await channel.send(channel.voucher(4999)), refused("invalid_voucher"));
  await assertEndsAt(channel, 4000n);
});

test("a holder's ceiling above the deposit buys only the deposit", async () => {
  const channel = await open({ calls: 1, secret: random32() });
  const calls = Array.from({ length: 15 }, () => channel.send(channel.voucher(FUNDS)));
  const statuses = (await Promise.all(calls)).map(({ status }) => status).sort();
  assert.deepEqual(statuses, [...Array(9).fill(200), ...Array(6).fill(402)]);
  await channel.buy(channel.deposit(DEPOSIT, FUNDS));
  await assertEndsAt(channel, 11_000n);
});

test("a copy of a holder's call is a replay, even after its channel is refunded", async () => {
  const channel = await open({ secret: random32() });
  const payloads = [await channel.deposit(DEPOSIT, 9000), await channel.voucher(9000)];
  const assertReplays = async () => {
    for (const payload of payloads) {
      assertHas(await channel.send(payload), refused("payment_replayed", 409));
    }
  };
  for (const payload of payloads) {
    const hash = keccak256(concat([toHex(SCHEME), channel.payer.address, payload.holder.call]));
    assert.equal((await channel.buy(payload)).id, `inv_${hash.slice(2, 42)}`);
  }
  await assertNoEffect(assertReplays);
  await assertEndsAt(channel, 2000n);
  await assertNoEffect(assertReplays);
});

test("a channel stays as its first voucher was, and only its secret makes a holder", async () => {
  const secret = random32();
  const held = await open({ calls: 1, secret });
  const bare = await open({ calls: 1, terms: { salt: keccak256(secret) } });
  await assertNoEffect(async () => {
    for (const [channel, holder] of [
      [held, undefined],
      [held, { secret: random32(), call: random32() }],
      [bare, { secret, call: random32() }],
    ]) {
      for (const payload of [channel.voucher(2000), channel.refund(1000)]) {
        const answer = await channel.send({ ...(await payload), holder });
        assertHas(answer, refused("wrong_peer"));
        assert.equal(answer.extra.channelState, undefined);
      }
    }
  });
});
