// The relayer, the attester and the reserve work from each custodian.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { exportPayments } from "../support/export.mjs";
import {
  buy,
  CUSTODIANS,
  chain,
  configureKeys,
  runWithKeys,
  serveWithKeys,
  signersOf,
} from "./custodians.mjs";

// Half of a custodian's signatures have a high `s`, so one run in 16 million would meet none.
const COUNT = 24;
const TOTAL = BigInt(COUNT) * 1000n;

// Only KMS shows what it answered.
function assertMetHighS(key) {
  if (key.countHighS) assert.ok(key.countHighS() > 0, "no signature had a high s");
}

for (const [name, createKey] of Object.entries(CUSTODIANS)) {
  test(`a relayer and an attester in ${name} settle and attest`, async () => {
    const [relayer, attester] = [await createKey(), await createKey()];
    const gateway = await serveWithKeys(await configureKeys({ relayer, attester }));
    const payer = await chain.wallet(TOTAL + 1n);
    for (const id of await buy(gateway, payer, COUNT)) {
      const expected = { relayer: relayer.address, attester: attester.address };
      assert.deepEqual(await signersOf(gateway, id), expected);
    }
    assert.equal(await chain.balanceOf(payer.address), 1n);
    assert.equal(await chain.balanceOf(gateway.seller), TOTAL);
    assert.equal(await chain.client.getTransactionCount(relayer), COUNT);
    [relayer, attester].forEach(assertMetHighS);
    // A signature that the worker could not use would have been asked for again, with a warning.
    await gateway.process.stop();
    assert.doesNotMatch(gateway.process.stderr, /signature/);
  });

  test(`a reserve in ${name} pays the seller's debts`, async () => {
    const reserve = await createKey();
    await chain.send("mint", reserve.address, TOTAL + 1n);
    const setup = await configureKeys({ reserve, network: { max_attempts: 1 } });
    const seller = await serveWithKeys(setup, "--role", "gateway");
    const payer = await chain.wallet(TOTAL);
    const ids = await buy(seller, payer, COUNT);
    await seller.process.stop();
    await chain.sendAs(payer, "transfer", newAccount().address, TOTAL);

    const gateway = await serveWithKeys(setup);
    for (const id of ids) {
      await gateway.untilStatus(id, "failed");
      const { code, stderr } = await runWithKeys(setup, "payments", "repay", id);
      assert.equal(code, 0, stderr);
    }
    for (const { id } of await exportPayments(setup, "--provider", "(reserve)")) {
      await gateway.untilStatus(id, "settled");
    }
    assert.equal((await exportPayments(setup, "--debt", "paid")).length, COUNT);
    assert.equal(await chain.balanceOf(reserve.address), 1n);
    assert.equal(await chain.balanceOf(setup.seller), TOTAL);
    assertMetHighS(reserve);
    await gateway.process.stop();
  });
}
