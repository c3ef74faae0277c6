// Which offers are paid, within which limits, and what a hostile challenge can do.

import assert from "node:assert/strict";
import { test } from "node:test";
import { recoverTypedDataAddress } from "viem";
import { newAccount } from "../support/chain.mjs";
import { encodeHeader, nowSecs, typedData } from "../support/payments.mjs";
import { failsWith, newPayer, recordingSigner } from "../support/sdk.mjs";
import { challengeHeaders, demand, flood, offer, startSeller } from "../support/seller.mjs";

const ON_BASE = {
  network: "eip155:8453",
  asset: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913",
  extra: { name: "USD Coin", version: "2" },
};

test("pays the cheapest offer that it can", async () => {
  const cheapest = offer({ ...ON_BASE, amount: "700" });
  const unpayable = [null, offer({ amount: "1", scheme: "upto" }), offer({ network: "solana:1" })];
  const seller = await startSeller({ accepts: [...unpayable, offer(), cheapest, offer()] });
  const { payment } = await (await newPayer())(seller.url);
  assert.deepEqual([payment.price, payment.network], ["0.0007 USDC", "eip155:8453"]);
  assert.deepEqual(seller.payments[0].payment.accepted, cheapest);
});

test("pays only on the networks that it is given", async () => {
  const cheaper = offer({ ...ON_BASE, amount: "1" });
  const pay = await newPayer({ networks: ["base-sepolia"] });
  const both = await startSeller({ accepts: [cheaper, offer()] });
  assert.equal((await pay(both.url)).payment.network, "eip155:84532");
  const other = await startSeller({ accepts: [cheaper] });
  await failsWith(pay(other.url), "no_acceptable_offer", { message: /eip155:8453"/ });
});

test("pays in a token that the caller describes", async () => {
  const { address } = newAccount();
  const token = { address, symbol: "GOLD", decimals: 18, name: "Gold", version: "1" };
  const entry = offer({ network: "eip155:31337", asset: address, amount: `15${"0".repeat(17)}` });
  const seller = await startSeller({ accepts: [entry] });
  const pay = await newPayer({ maxPerCall: "2 GOLD", networks: [{ chainId: 31337, token }] });
  assert.equal((await pay(seller.url)).payment.price, "1.5 GOLD");
});

test("pays the limit for one call and not a unit more", async () => {
  const pay = await newPayer({ maxPerCall: "$0.001" });
  const over = await startSeller({ accepts: [offer({ amount: "1001" })] });
  await failsWith(pay(over.url), "over_limit", { message: /0\.001001 USDC.*0\.001 USDC/ });
  assert.equal(over.payments.length, 0);
  assert.equal((await pay((await startSeller()).url)).status, 200);
  assert.equal(pay.committed, "0.001 USDC");
});

for (const [kind, wallet] of Object.entries({ key: {}, signer: { signer: recordingSigner() } })) {
  test(`holds concurrent calls to the total limit with a ${kind}`, async () => {
    const seller = await startSeller();
    const pay = await newPayer({ ...wallet, maxTotal: "0.0055 USDC" });
    const call = () =>
      pay(seller.url).then(
        ({ status }) => status,
        ({ code }) => code,
      );
    const results = await Promise.all(Array.from({ length: 30 }, call));
    assert.deepEqual(results.sort(), [
      ...Array(5).fill(200),
      ...Array(25).fill("budget_exhausted"),
    ]);
    assert.equal(seller.payments.length, 5);
    assert.equal(pay.committed, "0.005 USDC");
  });
}

test("counts a refused payment against the total, since the seller holds it", async () => {
  const seller = await startSeller({ paid: (response) => demand(response) });
  const pay = await newPayer({ maxTotal: "0.001 USDC" });
  await failsWith(pay(seller.url), "payment_refused");
  await failsWith(pay(seller.url), "budget_exhausted");
  assert.equal(seller.payments.length, 1);
});

async function signsNothing(answer, code, message = /./) {
  const seller = await startSeller({ unpaid: answer });
  const signer = recordingSigner();
  const pay = await newPayer({ signer });
  const error = await failsWith(pay(seller.url), code, { message, paymentId: undefined });
  assert.deepEqual([signer.asked.length, seller.calls.length, pay.committed], [0, 1, "0 USDC"]);
  return error;
}

const UNPAYABLE = {
  "an unknown token": [{ asset: newAccount().address }, /token .* is not allowed/],
  "another network's token": [{ asset: ON_BASE.asset }, /token .* is not allowed/],
  "an unknown network": [{ network: "eip155:999" }, /network "eip155:999"/],
  "an unknown scheme": [{ scheme: "upto" }, /scheme "upto"/],
  "an unknown kind of transfer": [{ extra: { assetTransferMethod: "erc7710" } }],
  "a negative amount": [{ amount: "-1" }],
  "a fractional amount": [{ amount: "0.5" }],
  "a hexadecimal amount": [{ amount: "0x10" }],
  "a number that JSON's readers round": [{ amount: 2 ** 53 }],
  "the largest amount": [{ amount: String(2n ** 256n - 1n) }],
  "an amount past 256 bits": [{ amount: String(2n ** 256n + 1n) }],
  "two amounts": [{ maxAmountRequired: "999999999" }],
  "a payee that is no address": [{ payTo: "seller.eth" }, /payTo/],
  "a negative timeout": [{ maxTimeoutSeconds: -1 }],
};
for (const [name, [changes, message]] of Object.entries(UNPAYABLE)) {
  test(`signs nothing for ${name}`, () => {
    const headers = challengeHeaders([offer(changes)]);
    return signsNothing((res) => res.writeHead(402, headers).end(), "no_acceptable_offer", message);
  });
}

const MALFORMED = {
  "no challenge": {},
  "an HTML page": { body: "<h1>Payment Required</h1>" },
  "bytes that are not text": { body: Buffer.from([0xff, 0xfe, 0x00]) },
  "deeply nested JSON": { body: "[".repeat(60_000) },
  "a header that is not base64": { header: "%%%" },
  "a header that is not JSON": { header: btoa("{") },
  "no list of offers": { header: encodeHeader({ x402Version: 2, accepts: "all" }) },
  "an unknown version": { header: encodeHeader({ x402Version: 3, accepts: [offer()] }) },
};
for (const [name, { header, body }] of Object.entries(MALFORMED)) {
  test(`signs nothing for a 402 with ${name}`, () => {
    const headers = header ? { "payment-required": header } : {};
    return signsNothing((res) => res.writeHead(402, headers).end(body), "malformed_challenge");
  });
}

test("stops reading a challenge that never ends", async () => {
  let hungUp;
  const answer = (response) => {
    hungUp = flood(response.writeHead(402));
  };
  await signsNothing(answer, "malformed_challenge", /over 65536 bytes/);
  await hungUp;
});

test("keeps a seller's control characters and long text out of a message", async () => {
  const headers = challengeHeaders([offer({ scheme: `\u001b[2J\n${"x".repeat(5000)}` })]);
  const answer = (response) => response.writeHead(402, headers).end();
  const { message } = await signsNothing(answer, "no_acceptable_offer");
  assert.doesNotMatch(message, /\p{Cc}/u);
  assert.ok(message.length < 500);
});

test("takes neither the token's domain nor an endless validity from the seller", async () => {
  const lies = { extra: { name: "Other", version: "9" }, maxTimeoutSeconds: 10 ** 12 };
  const seller = await startSeller({ accepts: [offer(lies)] });
  const pay = await newPayer();
  await pay(seller.url);
  const { authorization, signature } = seller.payments[0].payment.payload;
  const signer = await recoverTypedDataAddress({ ...typedData(offer(), authorization), signature });
  assert.equal(signer, pay.address);
  assert.ok(Number(authorization.validBefore) <= nowSecs() + 3600);
});
