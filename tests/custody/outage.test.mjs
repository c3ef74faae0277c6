// A custodian that stops signing, and comes back.

import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeHeader, offerOf, sendPayment, signPayment } from "../support/payments.mjs";
import { idOf } from "../support/resends.mjs";
import { until } from "../support/until.mjs";
import { buy, chain, configureKeys, kms, PATH, serveWithKeys, signersOf } from "./custodians.mjs";

const OUTAGES = {
  "cannot be reached": (_, isDown) => Object.assign(kms, { isDown }),
  "is disabled": (key, isDown) => kms.call(isDown ? "DisableKey" : "EnableKey", { KeyId: key.id }),
};

const condition = async ({ url }) => (await (await fetch(`${url}/ready`)).json()).status;
const untilCondition = (gateway, wanted) =>
  until(`the gateway is ${wanted}`, async () => (await condition(gateway)) === wanted);
const receiptOf = ({ headers }) => decodeHeader(headers.get("payment-response"));

for (const [name, setDown] of Object.entries(OUTAGES)) {
  test(`calls are refused while the relayer's key ${name}, and flow again afterwards`, async (t) => {
    const relayer = await kms.createKey();
    const gateway = await serveWithKeys(await configureKeys({ relayer }));
    const payer = await chain.wallet(10_000);
    const offer = await offerOf(gateway.url + PATH);
    await setDown(relayer, true);
    t.after(() => setDown(relayer, false));

    // The outage shows only when a signature is needed.
    const [early] = await buy(gateway, payer, 1);
    await untilCondition(gateway, "degraded");
    await gateway.process.printed(/unhealthy/);
    const payment = await signPayment(payer, offer);
    const refusal = await sendPayment(gateway.url + PATH, payment);
    assert.deepEqual([refusal.status, (await refusal.json()).money_moved], [503, "no"]);
    assert.equal(await chain.balanceOf(gateway.seller), 0n);

    await setDown(relayer, false);
    await untilCondition(gateway, "ok");
    const again = await sendPayment(gateway.url + PATH, payment);
    assert.deepEqual([again.status, await again.text()], [200, "news"]);
    const later = await signPayment(payer, offer);
    assert.equal(receiptOf(await sendPayment(gateway.url + PATH, later)).transaction, "");
    for (const id of [early, idOf(payment), idOf(later)]) await gateway.untilStatus(id, "settled");
    assert.equal(await chain.balanceOf(payer.address), 7000n);
    assert.equal(await chain.balanceOf(gateway.seller), 3000n);
  });

  test(`payments settle while the attester's key ${name}, and get receipts later`, async (t) => {
    const attester = await kms.createKey();
    const gateway = await serveWithKeys(await configureKeys({ attester }));
    await setDown(attester, true);
    t.after(() => setDown(attester, false));
    const [id] = await buy(gateway, await chain.wallet(1000), 1);
    await gateway.process.printed(/attestation failed.*AWS KMS/);
    assert.equal((await gateway.untilStatus(id, "settled")).receipt, null);
    assert.equal(await chain.balanceOf(gateway.seller), 1000n);

    await setDown(attester, false);
    assert.equal((await signersOf(gateway, id)).attester, attester.address);
  });
}
