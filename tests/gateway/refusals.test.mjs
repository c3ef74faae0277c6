// A bad payment gets a status, a stable code and a message that names the cause.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { encodeHeader, nowSecs, offerOf, signPayment, submission } from "../support/payments.mjs";
import { startRpcTap } from "../support/rpc-tap.mjs";
import { idOf, openStall, PRICE, refused, served } from "../support/stall.mjs";

const chain = await startChain();
const node = await startRpcTap(chain);
const [stranger, barredSeller] = [newAccount(), newAccount()];
const stall = await openStall(chain, {
  network: { rpc: [node.url] },
  gateway: { inclusion_wait_secs: 1 },
  providers: {
    shop: { prices: { "GET /a": PRICE, "GET /dear": "0.002 USDC" } },
    barred: { pay_to: barredSeller.address },
    careful: { delivery: "confirmed" },
  },
});
const { upstream, gateway } = stall;
const offer = await offerOf(stall.url("shop/a"));
const payer = await stall.payer(100_000);

async function assertRefusal(response, status, code, cause) {
  assert.equal((await refused(response, status, code, cause)).money_moved, "no");
}

async function assertOneCall(buyer) {
  await stall.assertPaid(buyer, 1000);
  assert.equal(upstream.runsFor(buyer).length, 1);
}

const signed = (changes) => signPayment(payer, offer, changes);
const offered = (changes) => signPayment(payer, { ...offer, ...changes });
const inDomain = async (changes) => ({ ...(await offered(changes)), accepted: offer });
async function altered(alter) {
  const payment = await signed();
  alter(payment.payload, payment);
  return payment;
}
const withField = (name, value) =>
  altered(({ authorization }) => Object.assign(authorization, { [name]: value }));
const withSignature = (write) =>
  altered((payload) => Object.assign(payload, { signature: write(payload.signature) }));

test("no payment gets the offers of both versions", async () => {
  const { accepts } = await refused(fetch(stall.url("shop/a")), 402, "payment_required", /price/);
  const { scheme, network, amount, asset, payTo, extra } = offer;
  assert.deepEqual(
    [scheme, network, amount, asset, payTo, extra.name, extra.version],
    ["exact", "eip155:84532", "1000", USDC, gateway.seller, "USDC", "2"],
  );
  assert.deepEqual(
    accepts.map((v1) => [v1.network, v1.maxAmountRequired, v1.payTo, v1.resource]),
    [["base-sepolia", "1000", gateway.seller, stall.url("shop/a")]],
  );
});

const encoded = async (payment) => encodeHeader(await payment);
const MALFORMED = {
  "is not base64": [() => "not base64!", /base64/],
  "is not JSON": [() => btoa("{"), /not JSON/],
  "is over 16 KiB": [() => "A".repeat(16 * 1024 + 4), /limit of 16384/],
  "has no payload": [() => encodeHeader({ x402Version: 2, accepted: offer }), /payload/],
  "names no offer": [() => encoded(altered((_, all) => delete all.accepted)), /accepted/],
  "has no nonce": [() => encoded(withField("nonce", undefined)), /nonce/],
  "has a short nonce": [() => encoded(withField("nonce", "0x01")), /length/],
  "has a negative value": [() => encoded(withField("value", "-1000")), /payload/],
  "has a value over 256 bits": [() => encoded(withField("value", `${2n ** 256n}`)), /payload/],
};
for (const [what, [header, cause]] of Object.entries(MALFORMED)) {
  test(`a payment that ${what} is malformed_payment`, async () => {
    const headers = { "payment-signature": await header() };
    await assertRefusal(fetch(stall.url("shop/a"), { headers }), 400, "malformed_payment", cause);
  });
}

const elsewhere = new RegExp(stranger.address);
const domain = /domain "USDC" version 2, chain 84532/;
const REFUSALS = {
  unsupported_scheme: {
    "another scheme": [() => offered({ scheme: "upto" }), /upto.*exact/],
    "x402 version 3": [async () => ({ ...(await signed()), x402Version: 3 }), /version 3/],
  },
  wrong_network: {
    "another network": [() => offered({ network: "eip155:8453" }), /eip155:8453\b.*eip155:84532/],
  },
  wrong_token: { "another token": [() => offered({ asset: stranger.address }), elsewhere] },
  wrong_payee: { "another payee": [() => signed({ to: stranger.address }), elsewhere] },
  wrong_amount: {
    "one unit too little": [() => signed({ value: "999" }), /0\.000999 USDC.*0\.001 USDC/],
    "one unit too much": [() => signed({ value: "1001" }), /0\.001001 USDC.*0\.001 USDC/],
    "a price of its own in the offer": [() => offered({ amount: "1" }), /exactly 0\.001 USDC/],
  },
  payment_expired: {
    "a past expiry": [() => signed({ validBefore: `${nowSecs() - 5}` }), /expired \d+ s ago/],
    "too little time to settle": [
      () => signed({ validBefore: `${nowSecs() + 29}` }),
      /needs 3\d s/,
    ],
  },
  payment_not_yet_valid: {
    "a future start": [() => signed({ validAfter: `${nowSecs() + 300}` }), /valid only after/],
  },
  invalid_signature: {
    "another's signature": [
      () => signPayment(stranger, offer, { from: payer.address }),
      /not sign/,
    ],
    "a field changed after signing": [() => withField("validAfter", "1"), /did not sign/],
    "another domain name": [() => inDomain({ extra: { name: "USD Coin", version: "2" } }), domain],
    "another domain version": [() => inDomain({ extra: { name: "USDC", version: "1" } }), domain],
    "another chain's domain": [() => inDomain({ network: "eip155:8453" }), domain],
    "another contract's domain": [() => inDomain({ asset: stranger.address }), domain],
    "a short signature": [() => withSignature((hex) => hex.slice(0, 66)), /32 bytes/],
    "v as 29": [() => withSignature((hex) => `${hex.slice(0, -2)}1d`), /v is 29/],
    "a signature of zeros": [() => withSignature(() => `0x${"00".repeat(65)}`), /out of range/],
  },
  insufficient_funds: {
    "too small a balance": [async () => signPayment(await chain.wallet(999), offer), /0\.000999/],
  },
  payment_unsettleable: {
    "a used nonce": [usedPayment, /used or cancelled/],
    "a cancelled nonce": [cancelledPayment, /used or cancelled/],
    "a blacklisted payer": [blacklistedPayment, /blacklisted/],
  },
};
for (const [code, cases] of Object.entries(REFUSALS)) {
  for (const [what, [make, cause]] of Object.entries(cases)) {
    test(`a payment with ${what} is ${code}`, async () => {
      const payment = await make();
      await assertRefusal(stall.send("shop/a", payment), 402, code, cause);
      assert.equal((await gateway.status(idOf(payment))).code, "not_found");
    });
  }
}

async function usedPayment() {
  const payment = await signPayment(await chain.wallet(5000), offer);
  await chain.send("transferWithAuthorization", ...submission(payment));
  return payment;
}

async function cancelledPayment() {
  const owner = await chain.wallet(5000);
  const payment = await signPayment(owner, offer);
  const { nonce } = payment.payload.authorization;
  const signature = await owner.signTypedData({
    domain: { name: "USDC", version: "2", chainId: 84532, verifyingContract: USDC },
    types: {
      CancelAuthorization: [
        { name: "authorizer", type: "address" },
        { name: "nonce", type: "bytes32" },
      ],
    },
    primaryType: "CancelAuthorization",
    message: { authorizer: owner.address, nonce },
  });
  await chain.send("cancelAuthorization", owner.address, nonce, signature);
  return payment;
}

async function blacklistedPayment() {
  const owner = await chain.wallet(5000);
  await chain.send("blacklist", owner.address);
  return signPayment(owner, offer);
}

test("none of those payments ran the provider or was charged", async () => {
  await stall.assertPaid(payer, 0);
  assert.deepEqual(upstream.requests, []);
});

test("a payment for a cheaper route is refused, and still buys that route", async () => {
  const buyer = await stall.payer(5000);
  const payment = await signPayment(buyer, offer);
  const dear = stall.send("shop/dear", payment);
  await assertRefusal(dear, 402, "wrong_amount", /0\.001 USDC.*0\.002 USDC/);
  await served(stall.send("shop/a", payment));
  await assertOneCall(buyer);
});

test("a blacklisted payee is refused, even from a payer who just paid another", async () => {
  const buyer = await stall.payer(5000);
  await chain.send("blacklist", barredSeller.address);
  await served(stall.buy(buyer, "shop/a"));
  await assertRefusal(stall.buy(buyer, "barred/a"), 402, "payment_unsettleable", /blacklisted/);
  await assertOneCall(buyer);
});

test("a payment is refused while the token is paused, and works afterwards", async () => {
  const buyer = await stall.payer(5000);
  const payment = await signPayment(buyer, offer);
  await chain.send("pause");
  const answer = await stall.send("shop/a", payment).finally(() => chain.send("unpause"));
  await assertRefusal(answer, 402, "payment_unsettleable", /paused/);
  await served(stall.send("shop/a", payment));
  await assertOneCall(buyer);
});

test("a new payer is refused while the chain is down, and served once it is back", async () => {
  const buyer = await stall.payer(5000);
  const payment = await signPayment(buyer, offer);
  node.down = true;
  const answer = await stall.send("shop/a", payment);
  node.down = false;
  assert.ok(!(await answer.clone().text()).includes(new URL(node.url).host));
  await assertRefusal(answer, 503, "chain_unavailable", /chain/);
  await served(stall.send("shop/a", payment));
  await assertOneCall(buyer);
});

const LIMITS = { per_wallet: [429, "rate_limited"], per_provider: [503, "provider_busy"] };
for (const [limit, [status, code]] of Object.entries(LIMITS)) {
  test(`a payment past ${limit} is ${code}`, async () => {
    const limited = await openStall(chain, { limits: { window_secs: 3600, [limit]: 1 } });
    const buyer = await limited.payer(5000);
    await served(limited.buy(buyer, "shop/a"));
    const response = await limited.buy(buyer, "shop/a");
    assert.equal((await refused(response, status, code, /limit/)).money_moved, "no");
    assert.match(response.headers.get("retry-after"), /^[1-9]\d*$/);
    await limited.assertPaid(buyer, 1000);
    assert.equal(limited.upstream.requests.length, 1);
  });
}

test("a withheld answer whose payment reaches no block is settlement_timeout", async (t) => {
  const buyer = await stall.payer(5000);
  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
  await refused(stall.buy(buyer, "careful/a"), 504, "settlement_timeout", /no block/);
  assert.equal(await chain.balanceOf(buyer.address), 5000n);
});
