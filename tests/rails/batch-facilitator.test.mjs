// Our facilitator API under the official `batch-settlement` server, and what it refuses to send.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";
import { requestFor, startFacilitator } from "../facilitator/facilitator.mjs";
import {
  batchOffer,
  DEPOSIT,
  FUNDS,
  followMoney,
  newChannel,
  readBatch,
  reasonOf,
  SCHEME,
} from "../support/batch.mjs";
import {
  facilitatorAt,
  NETWORK,
  officialBuyer,
  startBatchServer,
} from "../support/batch-official.mjs";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { scratchFile } from "../support/cli.mjs";
import { sentBy } from "../support/mining.mjs";
import { startRailChain } from "../support/rails.mjs";

const chain = await startRailChain();
const [token, stranger] = [randomUUID(), newAccount()];
const ours = await startFacilitator(chain, {
  facilitator: { token_file: scratchFile("facilitator.token", token) },
  network: { batch_wait_ms: 0 },
});
const server = await startBatchServer(facilitatorAt(ours.url, token), ours.payee);
const { forecast, manager } = server;
const offer = await batchOffer(forecast);

const requestOf = (payload, changes) =>
  requestFor({ x402Version: 2, accepted: { ...offer, ...changes }, payload });
const ask = (action) => async (payload, changes) =>
  ours[action](requestOf(await payload, changes), { authorization: `Bearer ${token}` });
const [verify, settle] = [ask("verify"), ask("settle")];

async function funded() {
  const channel = await newChannel(chain, offer);
  assertHas(await settle(channel.deposit(DEPOSIT, 1000)), { success: true, amount: "10000" });
  return channel;
}

async function rowOf(channel, total, { ceiling = total, signer } = {}) {
  const { maxClaimableAmount, signature } = (await channel.voucher(ceiling, signer)).voucher;
  const voucher = { channel: channel.config, maxClaimableAmount };
  return { voucher, signature, totalClaimed: String(total) };
}

async function claimOf(rows, signer = server.authorizer) {
  const claims = await Promise.all(rows);
  const hash = await readBatch(chain, "getClaimBatchDigest", claims);
  return { type: "claim", claims, claimAuthorizerSignature: await signer.sign({ hash }) };
}

test("the official server takes deposits and vouchers, and claims, settles and refunds", async () => {
  const payers = [await chain.wallet(FUNDS), await chain.wallet(FUNDS)];
  const assertMoney = await followMoney(chain, ours.payee, ...payers);
  const [first, second] = payers.map((payer) => officialBuyer(chain, payer));
  await Promise.all([first.buy(forecast, 12), second.buy(forecast, 3)]);
  assert.equal((await second.pay(server.broken)).status, 500);
  await assertMoney({ locked: 30_000n });

  const { claims } = await manager.claimAndSettle();
  assert.deepEqual([claims.length, claims[0].vouchers], [1, 2]);
  await assertMoney({ earned: 15_000n, locked: 15_000n });

  await Promise.all([first.buy(forecast), second.buy(forecast)]);
  assertHas(await first.refund(forecast, "2000"), { success: true, amount: "2000" });
  assertHas(await first.refund(forecast), { success: true, amount: "5000" });
  assert.equal((await manager.refund()).length, 1);
  await manager.settle();
  await assertMoney({ earned: 17_000n });

  await first.buy(forecast);
  await first.refund(forecast);
  await manager.settle();
  await assertMoney({ earned: 18_000n });
  const left = await Promise.all(payers.map(({ address }) => chain.balanceOf(address)));
  assert.deepEqual(left, [FUNDS - 14_000n, FUNDS - 4000n]);
});

test("the scheme is listed and taken only with token_file, and then only with the token", async () => {
  const open = await startFacilitator(chain, { facilitator: { payees: [ours.payee] } });
  const kindsOf = async ({ url }) =>
    (await (await fetch(`${url}/supported`)).json()).kinds.filter((it) => it.scheme === SCHEME);
  assert.deepEqual(await kindsOf(ours), [{ x402Version: 2, scheme: SCHEME, network: NETWORK }]);
  assert.deepEqual(await kindsOf(open), []);

  const channel = await newChannel(chain, offer);
  const request = requestOf(await channel.deposit(DEPOSIT, 1000));
  assert.equal((await open.verify(request)).invalidReason, "unsupported_scheme");
  assert.equal((await open.settle(request)).errorReason, "unsupported_scheme");
  assert.equal((await ours.post("/settle", request)).status, 401);
  assert.equal(await chain.balanceOf(channel.payer.address), FUNDS);
});

test("/verify gives a good voucher its channel's state, and a bad one its reason", async () => {
  const [channel, empty] = [await funded(), await newChannel(chain, offer)];
  const { isValid, payer, extra } = await verify(channel.voucher(DEPOSIT));
  assert.deepEqual([isValid, payer], [true, channel.payer.address]);
  assertHas(extra, { channelId: channel.id, balance: "10000", totalClaimed: "0" });
  const otherDelay = { extra: { ...offer.extra, withdrawDelay: 901 } };
  for (const [reason, ...request] of [
    [reasonOf("voucher_signature"), channel.voucher(1000, stranger)],
    [reasonOf("insufficient_balance"), channel.voucher(DEPOSIT + 1n)],
    [reasonOf("cumulative_amount_mismatch"), channel.voucher(999)],
    [reasonOf("channel_not_found"), empty.voucher(1000)],
    ["payment_unsettleable", channel.voucher(1000), otherDelay],
  ]) {
    assertHas(await verify(...request), { isValid: false, invalidReason: reason });
  }
});

test("nothing is sent for a payee outside the list, or for a bad deposit or refund", async () => {
  const [channel, payTo] = [await funded(), stranger.address];
  const foreign = await newChannel(chain, { ...offer, payTo });
  const transfer = { type: "settle", receiver: payTo, token: USDC };
  const refund = { ...(await channel.refund(0, "1000")), refundNonce: "0", claims: [] };
  const hash = await readBatch(chain, "getRefundDigest", channel.id, 0n, 1000n);
  const forged = { ...refund, refundAuthorizerSignature: await stranger.sign({ hash }) };
  const sent = await sentBy(chain, ours.relayer);
  for (const [reason, ...request] of [
    [reasonOf("receiver_mismatch"), foreign.deposit(DEPOSIT, 1000), { payTo }],
    [reasonOf("receiver_mismatch"), foreign.deposit(DEPOSIT, 1000)],
    [reasonOf("receiver_mismatch"), claimOf([rowOf(foreign, 1000)])],
    [reasonOf("receiver_mismatch"), transfer],
    [reasonOf("insufficient_balance"), channel.deposit(FUNDS, 1000)],
    [reasonOf("voucher_signature"), refund],
    ["payment_unsettleable", forged],
    ["payment_unsettleable", channel.deposit(DEPOSIT, 1000, { signer: stranger })],
    ["wrong_amount", channel.deposit(999, 1000)],
    ["malformed_payment", channel.voucher(1000)],
  ]) {
    assertHas(await settle(...request), { success: false, errorReason: reason });
  }
  assert.equal(await sentBy(chain, ours.relayer), sent);
});

test("a refused claim names its bad row, and a repeated one is sent once", async () => {
  const [good, bad] = [await funded(), await funded()];
  const sent = await sentBy(chain, ours.relayer);
  for (const [reason, row] of [
    ["voucher_signature", rowOf(bad, 1000, { signer: stranger })],
    ["cumulative_amount_mismatch", rowOf(bad, 1001, { ceiling: 1000 })],
    ["insufficient_balance", rowOf(bad, DEPOSIT + 1n)],
  ]) {
    const { errorReason, errorMessage } = await settle(claimOf([rowOf(good, 2000), row]));
    assert.equal(errorReason, reasonOf(reason));
    assert.match(errorMessage, new RegExp(`^leave out channel ${bad.id}`));
  }
  for (const [errorReason, claim] of [
    ["invalid_request", claimOf([rowOf(good, 600), rowOf(good, 600)])],
    ["wrong_amount", claimOf([rowOf(good, 999)])],
    ["payment_unsettleable", claimOf([rowOf(good, 2000)], stranger)],
  ]) {
    assertHas(await settle(claim), { success: false, errorReason });
  }

  const claim = await claimOf([rowOf(good, 2000, { ceiling: 3000 })]);
  const { success, transaction } = await settle(claim);
  assert.equal(success, true);
  assertHas(await settle(claim), { success, transaction });
  assert.deepEqual(await readBatch(chain, "channels", good.id), [DEPOSIT, 2000n]);
  assert.equal(await sentBy(chain, ours.relayer), sent + 1);
});

test("a claim has up to 100 rows, as the official server's do", async () => {
  const { payer } = await newChannel(chain, offer);
  const open = () => newChannel(chain, offer, { payer });
  const channels = await Promise.all(Array.from({ length: 100 }, open));
  const deposits = await Promise.all(channels.map((it) => settle(it.deposit(1000, 1000))));
  assert.deepEqual(new Set(deposits.map(({ success }) => success)), new Set([true]));
  const claim = await claimOf(channels.map((channel) => rowOf(channel, 1000)));
  assertHas(await settle(claim), { success: true });
  assert.deepEqual(await readBatch(chain, "channels", channels.at(-1).id), [1000n, 1000n]);
});
