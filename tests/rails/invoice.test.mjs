// Buying on `invoice`: the offer, the intent, and each way in which one is refused.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { keccak256, toFunctionSelector } from "viem";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHas, cliBuyer } from "../support/channel-cli.mjs";
import { nowSecs } from "../support/payments.mjs";
import { facilitatorAbi, openRailShop, startRailChain } from "../support/rails.mjs";
import { startRpcTap } from "../support/rpc-tap.mjs";
import { emptyWallet, PRICE } from "../support/shop.mjs";
import {
  fromHeader,
  invoiceHeaders,
  offerAt,
  outcomeOf,
  prepareInvoice,
  signInvoice,
  signPermit,
} from "../support/viem-intents.mjs";

const FUNDS = 100n * PRICE;
const SLA = { max_latency_ms: 500, availability: 99.9, penalty_rate: 0.1 };
const chain = await startRailChain();
const shop = await openRailShop(null, chain, {
  providers: {
    weather: {},
    busy: { price_factors: { load_multiplier: 1.2, priority_surcharge: "0.0001 USDC" }, sla: SLA },
  },
});
const { facilitator } = shop.contracts;
const url = shop.urlOf();

const prepare = (payer, options, at = url) =>
  prepareInvoice(chain.client, payer, at, { payee: shop.seller, ...options });
const holdings = (payer) =>
  Promise.all([
    chain.balanceOf(payer.address),
    chain.read("allowance", payer.address, facilitator),
  ]);
const runs = () => shop.upstream.requests.length;

async function allowing(allowance, funds = FUNDS) {
  const payer = await chain.wallet(funds);
  await chain.sendAs(payer, "approve", facilitator, allowance);
  return payer;
}

async function buy(payer, options, at = url) {
  const payment = await prepare(payer, options, at);
  assert.equal(await outcomeOf(at, payment), "200 sunny");
  await shop.untilSettled(payment);
  return payment;
}

test("an offer has the members of the protocol page, and is new each time", async () => {
  const [offer, next] = [await offerAt(url), await offerAt(url)];
  const { invoice_id, nonce, expires_at, signature, ...terms } = offer;
  assert.deepEqual(terms, {
    ...{ amount: "1000", token: USDC, payee: shop.seller, network: "base-sepolia" },
    ...{ operation: "GET /forecast", facilitator, chain_id: 84532 },
  });
  assert.equal(Object.keys(offer).at(-1), "signature");
  assert.match(`${invoice_id} ${nonce}`, /^inv_[0-9a-f]{40} \d{13}-[0-9a-f]+$/);
  assert.equal(Date.parse(expires_at) / 1000, Number(nonce.slice(0, 10)) + 300);
  assert.notEqual(next.invoice_id, invoice_id);
});

test("pays from an allowance, and the answer says how to follow the payment", async () => {
  const [payer, earned] = [await allowing(5n * PRICE), await shop.earned()];
  const payment = await prepare(payer);
  const response = await fetch(url, payment);
  assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
  assert.equal(response.headers.get("x-payment-id"), payment.id);
  const told = fromHeader(response.headers.get("x-payment-response"));
  assertHas(told, { invoice_id: payment.id, status: "settling" });
  assert.match(told.settle_job_id, /^job_\w+$/);
  assert.ok(Date.parse(told.estimated_confirmation) >= Date.parse(payment.intent.timestamp));
  const receipt = fromHeader(response.headers.get("payment-response"));
  assertHas(receipt, { success: true, payer: payer.address, network: "eip155:84532" });

  await shop.untilStatus(payment.id, "settled");
  assert.deepEqual(await holdings(payer), [FUNDS - PRICE, 4n * PRICE]);
  assert.deepEqual([await shop.earned(), await chain.balanceOf(facilitator)], [earned + PRICE, 0n]);
});

test("pays from a permit without gas, and then from what it left", async () => {
  const [payer, earned] = [await chain.wallet(FUNDS), await shop.earned()];
  await buy(payer, { permit: 3n * PRICE });
  assert.deepEqual(await holdings(payer), [FUNDS - PRICE, 2n * PRICE]);
  await buy(payer);
  assert.deepEqual(await holdings(payer), [FUNDS - 2n * PRICE, PRICE]);
  assert.equal(await shop.earned(), earned + 2n * PRICE);
  assert.equal(await chain.client.getTransactionCount(payer), 0);
});

test("takes one permit after another, each for the price", async () => {
  const payer = await chain.wallet(FUNDS);
  for (let call = 0; call < 3; call++) await buy(payer, { permit: PRICE });
  assert.deepEqual(await holdings(payer), [FUNDS - 3n * PRICE, 0n]);
});

test("leaves a permit unused while the allowance is enough", async () => {
  const payer = await allowing(PRICE);
  await buy(payer, { permit: FUNDS });
  assert.deepEqual(await holdings(payer), [FUNDS - PRICE, 0n]);
  assert.equal(await chain.read("nonces", payer.address), 0n);
});

test("takes a timestamp that is a number", async () => {
  const [payer, offer, timestamp] = [await allowing(PRICE), await offerAt(url), nowSecs()];
  const intent = { ...(await signInvoice(payer, offer, { timestamp })), timestamp };
  assert.equal(await outcomeOf(url, { headers: invoiceHeaders(intent) }), "200 sunny");
  await shop.untilSettled({ id: offer.invoice_id });
});

const stranger = newAccount();
const REFUSALS = [
  ["Invoice not found", "unknown_offer", { invoice_id: `inv_${"ab".repeat(20)}` }],
  ["Nonce mismatch", "unknown_offer", { nonce: "1700000000000-abcdef" }],
  ["Amount mismatch", "wrong_amount", { amount: "1001" }],
  ["Token mismatch", "wrong_token", { token: stranger.address }],
  ["Network mismatch", "wrong_network", { network: "base" }],
  ["Intent timestamp too old", "payment_expired", { timestamp: nowSecs() - 301 }],
  ["Intent timestamp in future", "payment_not_yet_valid", { timestamp: nowSecs() + 3000 }],
  ["Invalid signature", "invalid_signature", { payer: stranger.address }],
];
for (const [begins, code, changes] of REFUSALS) {
  test(`"${begins}" is a 402 that costs nothing and leaves the offer open`, async () => {
    const [payer, offer, ran] = [await allowing(FUNDS), await offerAt(url), runs()];
    const signed = async (changes) => ({
      headers: invoiceHeaders(await signInvoice(payer, offer, changes)),
    });
    const response = await fetch(url, await signed(changes));
    const body = await response.json();
    assert.deepEqual([response.status, response.headers.get("x-payment-error")], [402, code]);
    assertHas(body, { code, money_moved: "no" });
    assert.equal(body.message.slice(0, begins.length), begins);
    assert.ok(response.headers.has("x-payment-offer"));
    assert.equal(runs(), ran);

    assert.equal(await outcomeOf(url, await signed()), "200 sunny");
    await shop.untilSettled({ id: offer.invoice_id });
    assert.equal(await chain.balanceOf(payer.address), FUNDS - PRICE);
  });
}

test("an offer stands for its own route only", async () => {
  const [payment, ran] = [await prepare(await allowing(FUNDS)), runs()];
  for (const route of ["weather/broken", "busy/forecast"]) {
    assert.equal(await outcomeOf(shop.urlOf(route), payment), "402 unknown_offer");
  }
  assert.equal(runs(), ran);
});

test("an intent that cannot be read is a 400", async () => {
  const { intent } = await prepare(await allowing(FUNDS));
  for (const changes of [
    { amount: "-1" },
    { payer: "0x12" },
    { timestamp: "yesterday" },
    { signature: undefined },
    { permit: { value: "1" } },
    { payment_identifier: "short" },
  ]) {
    const outcome = await outcomeOf(url, { headers: invoiceHeaders({ ...intent, ...changes }) });
    assert.equal(outcome, "400 malformed_payment", JSON.stringify(changes));
  }
});

const SHORT = {
  "a short balance": async () => prepare(await allowing(FUNDS, PRICE - 1n)),
  "a short allowance": async () => prepare(await allowing(PRICE - 1n)),
  "a short permit": async () => prepare(await chain.wallet(FUNDS), { permit: PRICE - 1n }),
  "an expired permit": () => permitted((payer) => payer, nowSecs() - 1),
  "a stranger's permit": () => permitted(() => stranger),
};
async function permitted(signerFor, deadline) {
  const payer = await chain.wallet(FUNDS);
  const { offer, intent } = await prepare(payer);
  const permit = await signPermit(chain.client, signerFor(payer), offer, FUNDS, deadline);
  return { headers: invoiceHeaders({ ...intent, permit }) };
}
for (const [name, make] of Object.entries(SHORT)) {
  test(`${name} buys nothing`, async () => {
    const [payment, ran] = [await make(), runs()];
    assert.equal(await outcomeOf(url, payment), "402 insufficient_funds");
    assert.equal(runs(), ran);
  });
}

for (const [name, make, options] of [
  ["an allowance", () => allowing(5n * PRICE)],
  ["a balance", () => allowing(FUNDS, 5n * PRICE)],
  ["a permit", () => chain.wallet(FUNDS), { permit: 5n * PRICE }],
]) {
  test(`of 16 intents at once, ${name} for five buys five`, async () => {
    const [payer, earned, ran] = [await make(), await shop.earned(), runs()];
    const payments = await Promise.all(Array.from({ length: 16 }, () => prepare(payer, options)));
    const outcomes = await Promise.all(payments.map((payment) => outcomeOf(url, payment)));
    const wanted = [...Array(5).fill("200 sunny"), ...Array(11).fill("402 insufficient_funds")];
    assert.deepEqual(outcomes.toSorted(), wanted);
    await shop.untilSettled(...payments.filter((_, index) => outcomes[index] === "200 sunny"));
    assert.deepEqual([await shop.earned(), runs()], [earned + 5n * PRICE, ran + 5]);
  });
}

test("a failed call is not charged, and frees the allowance but not its intent", async () => {
  const [payer, broken] = [await allowing(PRICE), shop.urlOf("weather/broken")];
  const payment = await prepare(payer, {}, broken);
  const response = await fetch(broken, payment);
  assert.deepEqual([response.status, await response.text()], [500, "no forecast"]);
  assert.equal(fromHeader(response.headers.get("x-payment-response")).status, "failed");
  assert.equal(await outcomeOf(broken, payment), "409 payment_replayed");
  await buy(payer);
  assert.equal((await shop.status(payment.id)).status, "released");
  assert.equal(await chain.balanceOf(payer.address), FUNDS - PRICE);
});

test("of 12 copies at once, one runs the provider", async () => {
  const [payer, ran] = [await allowing(FUNDS), runs()];
  const payment = await prepare(payer);
  const outcomes = await Promise.all(Array.from({ length: 12 }, () => outcomeOf(url, payment)));
  assert.deepEqual(outcomes.sort(), ["200 sunny", ...Array(11).fill("409 payment_replayed")]);
  await shop.untilSettled(payment);
  assert.deepEqual([await chain.balanceOf(payer.address), runs()], [FUNDS - PRICE, ran + 1]);
});

test("a payment_identifier gets a lost answer back, even from a spent allowance", async () => {
  const [payer, secret] = [await allowing(PRICE), "only_the_payer_knows_this"];
  const [payment, ran] = [await buy(payer, { secret }), runs()];
  assert.equal(await outcomeOf(url, payment), "200 sunny");
  for (const payment_identifier of [undefined, "a_guess_at_the_secret"]) {
    const headers = invoiceHeaders({ ...payment.intent, payment_identifier });
    assert.equal(await outcomeOf(url, { headers }), "409 payment_replayed");
  }
  assert.deepEqual([await chain.balanceOf(payer.address), runs()], [FUNDS - PRICE, ran]);
});

test("price factors set the price, and are signed with the service level", async () => {
  const [payer, busy] = [await allowing(FUNDS), shop.urlOf("busy/forecast")];
  const { offer } = await buy(payer, {}, busy);
  const price_factors = { base: "1000", load_multiplier: 1.2, priority_surcharge: "100" };
  assertHas(offer, { amount: "1300", pricing_model: "dynamic", price_factors, sla: SLA });

  const buyer = await cliBuyer(chain, payer);
  const { payment } = await buyer.json(["fetch", busy, "--max", "$0.01", "--rail", "invoice"]);
  assertHas(payment, { rail: "invoice", amount: "1300", promises: { price_factors, sla: SLA } });
  await shop.untilSettled({ id: payment.payment_id });
  assert.equal(await chain.balanceOf(payer.address), FUNDS - 2600n);
});

test("offers and refused intents write nothing", async (t) => {
  const quiet = await openRailShop(t, chain, { role: "gateway" });
  const files = () =>
    ["", "-wal"].map((end) => keccak256(readFileSync(join(quiet.folder, `farthing.db${end}`))));
  const before = files();
  for (const [, code, changes] of [...REFUSALS, ["", "insufficient_funds"]]) {
    const intent = await signInvoice(newAccount(), await offerAt(quiet.urlOf()), changes);
    const headers = invoiceHeaders(intent);
    assert.equal(await outcomeOf(quiet.urlOf(), { headers }), `402 ${code}`);
  }
  assert.deepEqual(files(), before);
});

test("funds that go between their reading and the simulation are called insufficient", async (t) => {
  const node = await startRpcTap(chain);
  const own = await openRailShop(t, chain, { network: { rpc: [node.url] } });
  const payer = await chain.wallet(FUNDS);
  await chain.sendAs(payer, "approve", own.contracts.facilitator, FUNDS);
  const payment = await prepare(payer, { payee: own.seller }, own.urlOf());
  const settle = toFunctionSelector(facilitatorAbi.find(({ name }) => name === "settle"));
  node.before = (call) => JSON.stringify(call).includes(settle) && emptyWallet(chain, payer);
  assert.equal(await outcomeOf(own.urlOf(), payment), "402 insufficient_funds");
  assert.equal(await chain.balanceOf(payer.address), 0n);
});
