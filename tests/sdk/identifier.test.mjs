// The `payment-identifier`: a secret for each call, sent only to a seller that declares it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newPayer } from "../support/sdk.mjs";
import { challengeHeaders, offer, startSeller } from "../support/seller.mjs";

const NAME = "payment-identifier";

test("sends a new identifier with each call, and it is no part of the nonce", async () => {
  const headers = challengeHeaders([offer()], {
    extensions: { [NAME]: { info: { required: false } } },
  });
  const seller = await startSeller({ unpaid: (res) => res.writeHead(402, headers).end() });
  const pay = await newPayer();
  await Promise.all([pay(seller.url), pay(seller.url), pay(seller.url)]);

  const identifiers = seller.payments.map(({ payment: { extensions, payload } }) => {
    const { id, required } = extensions[NAME].info;
    assert.equal(required, false);
    assert.match(id, /^[\w-]{16,128}$/);
    // All of the payload becomes public when the payment settles.
    assert.ok(!JSON.stringify(payload).includes(id.slice(-16)));
    return id;
  });
  assert.equal(new Set(identifiers).size, 3);
});

test("sends no identifier to a seller that does not declare it", async () => {
  const seller = await startSeller();
  await (await newPayer())(seller.url);
  assert.equal(seller.payments[0].payment.extensions, undefined);
});
