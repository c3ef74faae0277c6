// Sellers who take no risk refuse an authorization that was spent after its payer was last seen.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { exportPayments } from "../support/export.mjs";
import { submission } from "../support/payments.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { refused } from "../support/stall.mjs";
import { startFacilitator } from "./facilitator.mjs";

const chain = await startChain();
// The payer stays recent on a machine of any speed.
const network = { balance_ttl_secs: 300 };

const spend = (payment) =>
  chain.sendAs(newAccount(), "transferWithAuthorization", ...submission(payment));

test("/settle refuses an authorization that was spent after /verify", async () => {
  const facilitator = await startFacilitator(chain, { network });
  const payer = await chain.wallet(5000);
  const request = await facilitator.request(payer);
  assert.equal((await facilitator.verify(request)).isValid, true);
  await spend(request.paymentPayload);

  const { success, errorReason } = await facilitator.settle(request);
  assert.deepEqual([success, errorReason], [false, "payment_unsettleable"]);
  assert.deepEqual(await exportPayments(facilitator), []);
  assert.equal(await chain.balanceOf(payer.address), 4000n);
  assert.equal(await chain.balanceOf(facilitator.payee), PRICE);
});

test("a confirmed provider does not run for a recent payer's spent authorization", async (t) => {
  const providers = { weather: { delivery: "confirmed" } };
  const shop = await openShop(t, chain, { providers, network });
  const payer = await chain.wallet(5000);
  await shop.untilSettled(await shop.buy(payer));
  const payment = await shop.sign(payer);
  await spend(payment);

  await refused(shop.send(payment), 402, "payment_unsettleable");
  assert.equal(shop.upstream.requests.length, 1);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [3000n, 2000n]);
});
