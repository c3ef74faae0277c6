// A node takes a channel only as its own chain shows it, and lets only one peer use it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { parseEther, zeroAddress } from "viem";
import { newAccount } from "../support/chain.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import {
  assertBooks,
  changesNothing,
  DEPOSIT,
  FORECAST,
  startBuyer,
} from "../support/js-buyer.mjs";
import { accepted, answered, dial, failed, rejected } from "../support/js-peer.mjs";
import { reorganise } from "../support/mining.mjs";

const chain = await startChannelChain();
const shop = await openNode(null, chain);
const buyer = await startBuyer(chain, shop.ws);
const other = await dial(shop.tcp);
const stranger = newAccount();
const [{ challenge_period, min_deposit }] = buyer.offers;

const careful = await openNode(null, chain, { network: { confirmations: 3 } });
const patient = await startBuyer(chain, careful.ws);

// `terms` go on the chain, `fund` makes the deposit, and `claims` go in the message.
const REFUSALS = {
  "no deposit": ["unknown_channel", { fund: () => {} }],
  "no deposit, and a claim of one": [
    "unknown_channel",
    { fund: () => {}, claims: { total_deposit: DEPOSIT } },
  ],
  "an overstated deposit": ["unknown_channel", { claims: { total_deposit: DEPOSIT + 1 } }],
  "another receiver": ["wrong_payee", { terms: { receiver: stranger.address } }],
  "another receiver than it claims": [
    "wrong_payee",
    { terms: { receiver: stranger.address }, claims: { receiver: shop.seller } },
  ],
  "another sender than it claims": ["wrong_payee", { claims: { sender: stranger.address } }],
  "another operator": ["payment_unsettleable", { terms: { operator: stranger.address } }],
  "a short challenge period": [
    "payment_unsettleable",
    { terms: { challengePeriod: challenge_period - 1 } },
  ],
  "a deposit under the minimum": [
    "insufficient_funds",
    { fund: (channel) => channel.deposit(min_deposit - 1) },
  ],
  "a token that is not taken": [
    "wrong_token",
    {
      terms: { token: zeroAddress },
      fund: (channel) => channel.deposit(parseEther("1"), parseEther("1")),
    },
  ],
  "an exit that has begun": [
    "channel_not_active",
    { fund: (channel) => channel.deposit().then(channel.exit) },
  ],
};
for (const [what, [code, { terms, fund, claims }]] of Object.entries(REFUSALS)) {
  test(`a channel with ${what} is rejected, and leaves no record`, async () => {
    const channel = buyer.plan(terms);
    await (fund ? fund(channel) : channel.deposit());
    await changesNothing(chain, shop, async () => {
      for (const signature of [undefined, await channel.proof(buyer.peer.id)]) {
        assert.equal(
          rejected(await channel.open({ ...claims, signature }), code).standing,
          undefined,
        );
      }
      rejected(await channel.pay(1, 1), "unknown_channel");
    });
  });
}

test("the least deposit, and a longer challenge period, are taken", async () => {
  const channel = buyer.plan({ challengePeriod: challenge_period + 1 });
  await channel.deposit(min_deposit);
  await channel.untilActive();
  accepted(await channel.pay(1, min_deposit));
});

test("a known channel's deposit is the chain's, whatever is claimed", async () => {
  const channel = await buyer.open();
  await changesNothing(chain, shop, async () => {
    for (const total_deposit of [1, 2 * DEPOSIT]) {
      assert.equal(accepted(await channel.open({ total_deposit })).standing.deposit, DEPOSIT);
    }
    rejected(await channel.pay(1, DEPOSIT + 1), "insufficient_funds");
  });
});

async function assertInactive(channel) {
  await changesNothing(chain, careful, async () => {
    rejected(await channel.pay(1, 500), "channel_not_active");
    const payment = await channel.draw(1, 1000);
    failed(await channel.peer.call(FORECAST, { payment }), 1002, "channel_not_active");
  });
}

test("a channel takes no voucher until its deposit has its confirmations", async () => {
  const channel = patient.plan();
  await channel.deposit();
  for (let confirmations = 1; confirmations < 3; confirmations++) {
    assert.equal((await channel.standing()).state, "open");
    await assertInactive(channel);
    await chain.mine();
  }
  await channel.untilActive();
  accepted(await channel.pay(1, 500));
});

test("a top-up counts once it has its confirmations", async () => {
  const channel = patient.plan();
  await channel.deposit();
  await chain.mine(2);
  await channel.untilActive();
  await channel.topUp(500);
  for (let confirmations = 1; confirmations < 3; confirmations++) {
    const { state, deposit } = await channel.standing();
    assert.deepEqual([state, deposit], ["active", DEPOSIT]);
    rejected(await channel.pay(1, DEPOSIT + 1), "insufficient_funds");
    await chain.mine();
  }
  await channel.untilActive();
  accepted(await channel.pay(1, DEPOSIT + 500));
});

// A channel that the careful node has recorded, and that the chain has lost since.
async function reorganisedAway() {
  const channel = patient.plan();
  const block = await channel.deposit();
  assert.equal((await channel.standing()).state, "open");
  await reorganise(chain, block);
  assert.equal((await chain.stateOf(channel.id)).deposit, 0n);
  return channel;
}

test("a deposit that is reorganised away never activates its channel", async () => {
  const channel = await reorganisedAway();
  // The watchtower alone activates this one, which shows that it has looked since.
  const witness = patient.plan();
  await witness.deposit();
  assert.equal((await witness.standing()).state, "open");
  await chain.mine(5);
  await careful.untilChannel(witness.id, { state: "active" });

  assert.notEqual((await channel.open()).standing?.state, "active");
  assert.equal((await channel.pay(1, 500)).status, "rejected");
  assert.notEqual((await careful.channel(channel.id))?.state, "active");
});

test("a deposit that a reorganisation replaces with a smaller one backs only that", async () => {
  const channel = await reorganisedAway();
  await channel.deposit(min_deposit);
  await chain.mine(2);
  await channel.untilActive();
  rejected(await channel.pay(1, min_deposit + 1), "insufficient_funds");
  accepted(await channel.pay(1, min_deposit));
});

test("a deposit that a reorganisation replaces with one under the minimum is not taken", async () => {
  const channel = await reorganisedAway();
  await channel.deposit(min_deposit - 1);
  await chain.mine(2);
  assert.notEqual((await channel.open()).standing?.state, "active");
  assert.equal((await channel.pay(1, 1)).status, "rejected");
});

// Everything that `peer` could try on a channel of another's, with its signer's true vouchers.
async function assertLockedOut(peer, channel) {
  const { channel_id } = channel;
  const payment = await channel.draw(9, 9000);
  await changesNothing(chain, shop, async () => {
    for (const voucher of [await channel.voucher(9, 9000), payment]) {
      rejected(await peer.ask("PAYMENT_UPDATE", voucher), "wrong_peer");
    }
    failed(await peer.call(FORECAST, { payment }), 1201, "wrong_peer");
    const close = { channel_id, final_nonce: 9, final_amount: DEPOSIT };
    rejected(await peer.ask("PAYMENT_CLOSE", close), "wrong_peer");
    failed(await peer.ask("OUTCOMES_QUERY", channel.outcomesQuery([payment])), 1201, "wrong_peer");
    const ack = rejected(await peer.ask("PAYMENT_OPEN", channel.opening()), "wrong_peer");
    assert.equal(ack.standing, undefined);
  });
}

test("a signed open binds the channel to its peer", async () => {
  const channel = await buyer.open();
  await assertBooks(shop, channel, { peer: buyer.peer.id });
  await assertLockedOut(other, channel);
});

test("an unsigned channel goes to the first peer that pays, not the first that asks", async () => {
  const channel = buyer.plan();
  await channel.deposit();
  accepted(await other.ask("PAYMENT_OPEN", channel.opening()));
  await channel.untilActive();
  await changesNothing(chain, shop, async () => {
    const forged = await channel.voucher(1, 500, stranger);
    rejected(await other.ask("PAYMENT_UPDATE", forged), "invalid_signature");
    const close = { channel_id: channel.channel_id, final_nonce: 0, final_amount: 0 };
    rejected(await other.ask("PAYMENT_CLOSE", close), "wrong_peer");
  });
  const voucher = await channel.voucher(1, 500);
  accepted(await channel.update(voucher));
  await assertLockedOut(other, channel);
  rejected(await other.ask("PAYMENT_UPDATE", voucher), "wrong_peer");
});

const FALSE_PROOFS = {
  "by a stranger": (channel) => channel.proof(other.id, stranger),
  "for another peer id": (channel) => channel.proof(buyer.peer.id),
  "with bytes that are no signature": () => Buffer.alloc(65),
};
for (const [how, prove] of Object.entries(FALSE_PROOFS)) {
  test(`an open signed ${how} takes no channel, known or new`, async () => {
    const [known, unseen] = [await buyer.open(), buyer.plan()];
    await unseen.deposit();
    await changesNothing(chain, shop, async () => {
      for (const channel of [known, unseen]) {
        const opening = channel.opening({ signature: await prove(channel) });
        const ack = rejected(await other.ask("PAYMENT_OPEN", opening), "invalid_signature");
        assert.equal(ack.standing, undefined);
      }
    });
  });
}

for (const who of ["signer", "sender"]) {
  test(`an open signed by the ${who} takes the channel over, with its books`, async () => {
    const channel = await buyer.open();
    accepted(await channel.pay(1, 500));
    const opening = channel.opening({ signature: await channel.proof(other.id, channel[who]) });
    const { standing } = accepted(await other.ask("PAYMENT_OPEN", opening));
    assert.deepEqual([standing.charged, standing.voucher.nonce], [500, 1]);

    answered(await other.call(FORECAST, { payment: await channel.draw(2, 1500) }));
    await assertBooks(shop, channel, { peer: other.id, charged: 1500 });
    await assertLockedOut(buyer.peer, channel);
  });
}
