// `farthing fetch` asks again for an answer that a gateway withholds, with the same payment.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { fetchAs, run, runJson } from "../support/cli.mjs";
import { hangUp, serve } from "../support/seller.mjs";
import {
  copiesAt,
  OUTAGES,
  outage,
  refuse,
  serveFromCredit,
  startWithholder,
  withhold,
} from "../support/withholding.mjs";

const buy = ({ url }) => fetchAs(newAccount(), url);

test("asks again through an outage and a broken connection", async () => {
  const seller = await startWithholder(withhold, outage("provider_busy"), hangUp, serve);
  const { body, payment } = await runJson(buy(seller));
  assert.deepEqual([body, payment.money_moved, copiesAt(seller)], ["served", "yes", [4, 1]]);
});

test("stops once the gateway says that it was not charged", async () => {
  const seller = await startWithholder(withhold, refuse(409, "payment_replayed", "no"));
  const { error } = await runJson(buy(seller), { code: 3 });
  assert.deepEqual([error.code, error.money_moved], ["payment_replayed", "no"]);
  assert.deepEqual(copiesAt(seller), [2, 1]);
});

for (const code of OUTAGES) {
  test(`reports a first ${code} as not charged`, async () => {
    const seller = await startWithholder(outage(code));
    const { error } = JSON.parse((await run([...buy(seller), "--json"])).stdout);
    assert.deepEqual([error.code, error.money_moved, copiesAt(seller)], [code, "no", [1, 1]]);
  });
}

test("says that a call was paid from credit", async () => {
  const { code, stdout, stderr } = await run(buy(await startWithholder(serveFromCredit)));
  assert.deepEqual([code, stdout], [0, "served"]);
  assert.match(stderr, /paid from credit 0\.001 USDC/);
});
