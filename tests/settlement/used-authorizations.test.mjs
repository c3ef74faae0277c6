// Payments whose authorization was used on the chain before the relayer got to it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { on, startFlakyNode } from "../support/flaky-node.mjs";
import { jumpTheQueue, mineByHand, receiptOf, sentBy, untilPooled } from "../support/mining.mjs";
import { nowSecs, submission, typedData } from "../support/payments.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });
const stranger = newAccount();

const submit = (payment) =>
  chain.sendAs(stranger, "transferWithAuthorization", ...submission(payment));

async function queueOne(t, network) {
  const options = { role: "gateway", network: { max_attempts: 1, ...network } };
  const [shop, payer] = await Promise.all([openShop(t, chain, options), chain.wallet(5000)]);
  return { shop, payer, ...(await shop.buy(payer)) };
}

test("a payment that someone else submitted settles by their transaction", async (t) => {
  const { shop, payer, id, payment } = await queueOne(t);
  const theirs = await submit(payment);
  await shop.startWorker();

  const [record] = await shop.untilSettled({ id });
  assert.equal(record.transaction, theirs.transactionHash);
  assert.deepEqual([record.block, record.debt], [Number(theirs.blockNumber), null]);
  assert.equal(await sentBy(chain, shop.relayer), 0);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("a payment that is front-run in its own block settles once", async (t) => {
  const { shop, payer, id, payment } = await queueOne(t);
  await mineByHand(t, chain);
  await shop.startWorker();
  const { transaction: ours } = await shop.untilRecord(id, { job: "submitted" });
  await untilPooled(chain, ours);
  const call = ["transferWithAuthorization", ...submission(payment)];
  const theirs = await jumpTheQueue(chain, stranger, ...call);
  await chain.mine();

  const [record] = await shop.untilSettled({ id });
  assert.equal((await receiptOf(chain, ours)).status, "reverted");
  assert.deepEqual([record.transaction, record.debt], [theirs, null]);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

test("a nonce that paid someone else does not count as the payment", async (t) => {
  const { shop, payer, id, payment } = await queueOne(t);
  const { nonce } = payment.payload.authorization;
  await submit(await shop.sign(payer, { nonce, to: newAccount().address }));
  await shop.startWorker();

  const record = await shop.untilRecord(id, { status: "failed" });
  assert.match(record.reason, /used for something else/);
  assert.deepEqual([record.debt, record.creditor], ["open", shop.seller]);
  assert.equal(await shop.earned(), 0n);
});

test("a nonce that paid the seller less does not count as the payment", async (t) => {
  const { shop, payer, id, payment } = await queueOne(t);
  await submit(await shop.sign(payer, { nonce: payment.payload.authorization.nonce, value: "1" }));
  await shop.startWorker();

  await shop.untilRecord(id, { status: "failed", debt: "open" });
  assert.equal(await shop.earned(), 1n);
});

test("a cancelled authorization fails, and the payer's next one is paid", async (t) => {
  const { shop, payer, id, payment } = await queueOne(t);
  const next = await shop.buy(payer);
  const { nonce } = payment.payload.authorization;
  const members = [
    { name: "authorizer", type: "address" },
    { name: "nonce", type: "bytes32" },
  ];
  const signature = await payer.signTypedData({
    domain: typedData(payment.accepted).domain,
    types: { CancelAuthorization: members },
    primaryType: "CancelAuthorization",
    message: { authorizer: payer.address, nonce },
  });
  await chain.sendAs(payer, "cancelAuthorization", payer.address, nonce, signature);
  await shop.startWorker();

  const record = await shop.untilRecord(id, { status: "failed", debt: "open" });
  assert.match(record.reason, /cancelled/);
  await shop.untilSettled(next);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
});

const RANGE_ERRORS = {
  "says so plainly": { code: -32602, message: "query exceeds max block range 10" },
  // These words hold "rate", and are no rate limit.
  "suggests separate queries": {
    code: -32602,
    message: "block range is too wide; use separate requests of 10 blocks",
  },
};

for (const [manner, error] of Object.entries(RANGE_ERRORS)) {
  test(`someone else's transaction is found by a node that limits ranges and ${manner}`, async (t) => {
    const width = ({ params: [{ fromBlock, toBlock }] }) => toBlock - fromBlock + 1;
    const limited = (call, forward) => (width(call) > 10 ? { error } : forward(call));
    const node = await startFlakyNode(chain, on("eth_getLogs", limited));
    const { shop, payer, id, payment } = await queueOne(t, { rpc: [node.url] });
    const next = await shop.buy(payer, { validBefore: String(nowSecs() + 900) });
    await chain.mine(35);
    const theirs = await submit(payment);
    await chain.mine(5);
    await shop.startWorker();

    const network = await until("the queue is empty or blocked", async () => {
      const [network] = await shop.ask("/networks");
      return (network.waiting_jobs === 0 || network.problem) && network;
    });
    assert.deepEqual([network.waiting_jobs, network.problem], [0, null]);
    const [record] = await shop.untilSettled({ id }, next);
    assert.equal(record.transaction, theirs.transactionHash);
    assert.ok(node.callsOf("eth_getLogs").some((call) => width(call) > 10));
    assert.equal(await shop.earned(), 2n * PRICE);
  });
}
