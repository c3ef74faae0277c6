// Locks that are repeated, wrong or never opened, all on one route, and what they cost in the end.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { bytes, nowSecs } from "../support/js-buyer.mjs";
import { cancelled, carried, FEE, LIFE_SECS, OVER_SECS, openRoute } from "../support/js-locks.mjs";
import { accepted, rejected } from "../support/js-peer.mjs";

const chain = await startChannelChain();
const route = await openRoute(null, chain);
const { payer, hop1, payee, nodes, ids } = route;
// The amounts that reached the payee.
const paid = [];

async function pay(payment) {
  paid.push(payment.bill.amount);
  return payer.pay(payment);
}

// Runs `action`, and checks that no receiver holds or charges anything for it.
async function takesNothing(action) {
  const look = () => Promise.all(nodes.map((node, at) => node.channel(ids[at])));
  const before = await look();
  await action();
  assert.deepEqual(await look(), before);
}

test("a lock that is proposed again is passed on once, and over no other route", async () => {
  const direct = await hop1.link(payee);
  const payment = await payer.obtain(2000);
  const rerouted = { ...payment, legs: [{ channel_id: bytes(direct), amount: 2000 }] };
  const set = await payer.sign();
  await takesNothing(async () => {
    const { type, preimage } = await payer.open(payment);
    assert.deepEqual([type, preimage], ["HTLC_FULFILL", payment.preimage]);
    cancelled(await payer.propose(payment, set), "invalid_voucher", ids[2]);
    cancelled(await payer.propose(rerouted), "payment_replayed");
  });

  await pay(payment);
  await takesNothing(async () => {
    cancelled(await payer.propose(payment, set), "payment_replayed");
    const relisted = await payer.sign({ locks: [payment.lock] });
    cancelled(await payer.propose(rerouted, relisted), "payment_replayed");
  });
  assertHas(await hop1.tab(direct), { locked: "0", spent: "0" });
  await payee.ask(`/channels/${direct}/close`, "POST");
  assert.equal((await chain.untilSettled(direct)).payout, 0n);
});

test("a set that drops an unpaid lock is refused, and so are a short voucher and a wrong preimage", async () => {
  const payment = await payer.obtain(4000);
  await takesNothing(async () => {
    const larger = payer.lock(await payer.bill(50_000));
    const without = await payer.sign({ locks: [larger.lock] });
    cancelled(await payer.propose(larger, without), "invalid_voucher");
    rejected(await payer.fulfil(payment, payment.lock.amount - 1), "invalid_voucher");
    rejected(await payer.fulfil({ ...payment, preimage: payment.hash }), "invalid_voucher");
  });
  await pay(payment);
});

test("a lock needs the signer's signature, on a set that has it", async () => {
  await takesNothing(async () => {
    const earlier = await payer.sign();
    const payment = payer.lock(await payer.bill(3000));
    const forged = await payer.sign({ by: newAccount() });
    cancelled(await payer.propose(payment, forged), "invalid_signature");
    const altered = { ...(await payer.sign()), signature: earlier.signature };
    cancelled(await payer.propose(payment, altered), "invalid_signature");
    cancelled(await payer.propose(payment, earlier), "invalid_voucher");
  });
});

test("each node refuses too small a fee and too short an expiry", async () => {
  const propose = async (terms) => payer.propose(payer.lock(await payer.bill(3000), terms));
  await takesNothing(async () => {
    cancelled(await propose({ fees: [FEE - 1, FEE] }), "wrong_amount");
    cancelled(await propose({ lifeSecs: 359 }), "payment_expired");
  });
  cancelled(await propose({ fees: [FEE, FEE - 1] }), "wrong_amount", ids[1]);
  cancelled(await propose({ lifeSecs: 479 }), "payment_expired", ids[1]);
  cancelled(await propose({ lifeSecs: 599 }), "payment_expired", ids[2]);
  assert.deepEqual(await route.lockStates(), [["held", "held", "held"], ["held"], []]);
});

test("a payee takes no lock whose secret is wrong, or cannot be revealed until it expires", async () => {
  const sound = payer.lock(await payer.bill(3000));
  const early = payer.lock(await payer.bill(3000, false, nowSecs() + 1), {
    lifeSecs: LIFE_SECS + 599,
  });
  for (const payment of [sound, early]) accepted(await payer.propose(payment));
  await takesNothing(async () => {
    assertHas(await payer.open({ ...sound, seed: early.seed }), { name: "invalid_voucher" });
    assertHas(await payer.open(early), { name: "invalid_voucher" });
  });
});

test("a twin that is revealed in time costs its payer alone, and a hidden or late lock nobody", async () => {
  const first = await payer.obtain(8000);
  accepted(await payer.propose(payer.lock(first)));
  await pay(first);

  const neverCalled = await payer.hold();
  // Only a call gives a preimage out, so the lock that is revealed late is a paid call's twin.
  const called = await pay(await payer.call(await payer.hold()));
  accepted(await payer.propose(payer.lock(called)));
  // What a reveal makes public does not fetch the answer.
  assert.equal((await payer.resend(called)).status, 200);
  assert.equal((await payer.resend({ ...called, seed: called.secret })).type, "ERROR");
  assert.equal(payee.upstream.requests.length, 1);

  // A secret that was kept opens nothing, even with the preimage.
  assert.ok(await payer.reveal({ ...called, secret: neverCalled.secret }));
  assert.equal(await route.revealedAt(called), 0);
  assert.ok(await payer.reveal(first));
  // With no block in between, so that nobody has decided the lock before its preimage is there.
  await chain.rpc("evm_increaseTime", LIFE_SECS - 230);
  assert.equal(await payer.reveal(called), false);
  await chain.skip(OVER_SECS);

  // The payee claims one twin, though the last hop must count on its claiming both.
  const withTwin = carried(...paid, 8000);
  await route.assertEnd([withTwin[0], withTwin[1], carried(...paid)[2]], withTwin.slice(1));
  assert.equal(await route.revealedAt(neverCalled), 0);
});
