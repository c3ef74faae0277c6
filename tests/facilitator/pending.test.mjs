// `/settle` when no block comes in time.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { exportPayments } from "../support/export.mjs";
import { idOf } from "../support/resends.mjs";
import { startFacilitator } from "./facilitator.mjs";

// A payment that has been answered `settlement_pending`, on a chain that mines only on request.
async function startPending() {
  const chain = await startChain();
  const facilitator = await startFacilitator(chain, {
    facilitator: { settle_wait_secs: 6 },
    gateway: { inclusion_wait_secs: 1 },
    network: { replace_after_secs: 600 },
  });
  const payer = await chain.wallet(5000);
  await chain.rpc("evm_setAutomine", false);
  const request = await facilitator.request(payer);
  const { success, errorReason, transaction } = await facilitator.settle(request);
  assert.deepEqual([success, errorReason], [false, "settlement_pending"]);
  assert.equal((await chain.client.getTransaction({ hash: transaction })).blockNumber, null);
  return { chain, facilitator, payer, request, transaction, id: idOf(request.paymentPayload) };
}

describe("after settlement_pending", { concurrency: true }, () => {
  test("a repeat is pending until the block, and then one repeat is a success", async () => {
    const { chain, facilitator, payer, request, transaction, id } = await startPending();
    const again = await facilitator.settle(request);
    assert.deepEqual([again.errorReason, again.transaction], ["settlement_pending", transaction]);
    await chain.mine();
    await facilitator.untilStatus(id, "settled");

    const answers = await Promise.all(Array.from({ length: 8 }, () => facilitator.settle(request)));
    const successes = answers.filter(({ success }) => success).map((answer) => answer.transaction);
    assert.deepEqual(successes, [transaction]);
    assert.equal(await chain.balanceOf(payer.address), 4000n);
    assert.equal(await chain.balanceOf(facilitator.payee), 1000n);
    const [{ served, debt }] = await exportPayments(facilitator);
    assert.deepEqual([served, debt], [true, null]);
  });

  test("the buyer is owed a refund if nobody repeats it", async () => {
    const { chain, facilitator, payer } = await startPending();
    await chain.mine();
    await facilitator.process.printed(/refund_owed/);
    const [{ status, served, debt, creditor }] = await exportPayments(facilitator);
    assert.deepEqual([status, served, debt, creditor], ["settled", false, "open", payer.address]);
    assert.equal(await chain.balanceOf(payer.address), 4000n);
  });
});
