// `/supported`, `/verify` and `/settle`: what they take, and whom they refuse.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { startGateway } from "../support/gateway.mjs";
import { offerOf, sendPayment, signPayment, submission } from "../support/payments.mjs";
import { idOf } from "../support/resends.mjs";
import { startServer } from "../support/server.mjs";
import { requestFor, startFacilitator } from "./facilitator.mjs";

const chain = await startChain({ multicall: true });
const upstream = await startServer((_, response) => response.end("news"));
const [payee, otherPayee] = [newAccount().address, newAccount().address];
const news = { upstream: upstream.url, pay_to: payee, prices: { "GET /today": "0.001 USDC" } };
const facilitator = await startFacilitator(chain, {
  facilitator: { payees: [payee, otherPayee] },
  providers: { news, careful: { ...news, delivery: "confirmed" } },
});

// Both routes must refuse, for the same reason.
async function assertRefused(request, code, at = facilitator) {
  const { isValid, invalidReason } = await at.verify(request);
  assert.deepEqual([isValid, invalidReason], [false, code]);
  const { success, errorReason, transaction } = await at.settle(request);
  assert.deepEqual([success, errorReason, transaction], [false, code, ""]);
}

const supported = async ({ url }) => (await fetch(`${url}/supported`)).json();

test("/supported lists both versions", async () => {
  const { kinds, extensions } = await supported(facilitator);
  assert.deepEqual(kinds, [
    { x402Version: 2, scheme: "exact", network: "eip155:84532" },
    { x402Version: 1, scheme: "exact", network: "base-sepolia" },
  ]);
  assert.deepEqual(extensions, []);
});

// A paywall asks once, when it starts.
test("/supported names the relayer before its first transaction", async () => {
  const fresh = await startFacilitator(chain);
  assert.deepEqual((await supported(fresh)).signers, { "eip155:84532": [fresh.relayer.address] });
});

test("/verify stores nothing, and /settle answers once the money has moved", async () => {
  const payer = await chain.wallet(5000);
  const earned = await chain.balanceOf(payee);
  const request = await facilitator.request(payer);
  const id = idOf(request.paymentPayload);
  assert.deepEqual(await facilitator.verify(request), { isValid: true, payer: payer.address });
  assert.equal((await facilitator.status(id)).code, "not_found");

  const answer = await facilitator.settle(request);
  assert.deepEqual(
    [answer.success, answer.network, answer.payer, answer.extra.paymentId],
    [true, "eip155:84532", payer.address, id],
  );
  assert.equal(await chain.balanceOf(payer.address), 4000n);
  assert.equal(await chain.balanceOf(payee), earned + 1000n);
  const mined = await chain.client.getTransactionReceipt({ hash: answer.transaction });
  assert.equal(mined.status, "success");
  await assertRefused(request, "payment_replayed");
});

test("version 1 bodies are verified and settled", async () => {
  const payer = await chain.wallet(5000);
  const { paymentPayload, paymentRequirements } = await facilitator.request(payer);
  const { amount, ...terms } = paymentRequirements;
  const named = { scheme: "exact", network: "base-sepolia" };
  const resource = { resource: `${upstream.url}/today`, description: "", mimeType: "text/plain" };
  const request = {
    x402Version: 1,
    paymentPayload: { x402Version: 1, ...named, payload: paymentPayload.payload },
    paymentRequirements: { ...terms, ...named, ...resource, maxAmountRequired: amount },
  };
  assert.equal((await facilitator.verify(request)).isValid, true);
  const { success, network } = await facilitator.settle(request);
  assert.deepEqual([success, network], [true, "base-sepolia"]);
  assert.equal(await chain.balanceOf(payer.address), 4000n);
});

test("without the table there is no facilitator", async () => {
  const gateway = await startGateway(chain, { providers: { news } });
  const payer = await chain.wallet(5000);
  const body = JSON.stringify(await facilitator.request(payer));
  assert.equal((await fetch(`${gateway.url}/supported`)).status, 404);
  for (const path of ["/verify", "/settle"]) {
    assert.equal((await fetch(gateway.url + path, { method: "POST", body })).status, 404);
  }
  assert.equal(await chain.balanceOf(payer.address), 5000n);
});

const OFF_THE_LISTS = {
  "another asset": [{ asset: newAccount().address }, "wrong_token"],
  "another network": [{ network: "eip155:8453" }, "wrong_network"],
  "another payee": [{ payTo: newAccount().address }, "wrong_payee"],
  "another scheme": [{ scheme: "upto" }, "unsupported_scheme"],
  "less than the minimum": [{ amount: "999" }, "wrong_amount"],
  "more than the payer holds": [{ amount: "5001" }, "insufficient_funds"],
  "too short a validity": [{ maxTimeoutSeconds: 5 }, "payment_expired"],
};

for (const [name, [changes, code]] of Object.entries(OFF_THE_LISTS)) {
  test(`a payment with ${name} is refused, and costs no gas`, async () => {
    const payer = await chain.wallet(5000);
    const gas = await chain.client.getBalance(facilitator.relayer);
    const request = await facilitator.request(payer, changes);
    await assertRefused(request, code);
    assert.equal((await facilitator.status(idOf(request.paymentPayload))).code, "not_found");
    assert.equal(await chain.client.getBalance(facilitator.relayer), gas);
    assert.equal(await chain.balanceOf(payer.address), 5000n);
  });
}

test("a payment is judged by the seller's requirements, and not by its own account", async () => {
  const payer = await chain.wallet(5000);
  const request = await facilitator.request(payer);
  const asking = (changes) => ({
    ...request,
    paymentRequirements: { ...request.paymentRequirements, ...changes },
  });
  await assertRefused(asking({ amount: "2000" }), "wrong_amount");
  await assertRefused(asking({ payTo: otherPayee }), "wrong_payee");
  const forged = await signPayment(newAccount(), request.paymentRequirements, {
    from: payer.address,
  });
  await assertRefused(requestFor(forged), "invalid_signature");
  assert.equal(await chain.balanceOf(payer.address), 5000n);
});

test("a payment that the token has already made is no success", async () => {
  const payer = await chain.wallet(5000);
  const request = await facilitator.request(payer);
  assert.equal((await facilitator.verify(request)).isValid, true);
  await chain.send("transferWithAuthorization", ...submission(request.paymentPayload));
  const { isValid, invalidReason } = await facilitator.verify(request);
  assert.deepEqual([isValid, invalidReason], [false, "payment_unsettleable"]);
  assert.equal((await facilitator.settle(request)).success, false);
  assert.equal(await chain.balanceOf(payer.address), 4000n);
});

test("min_amount sets the smallest payment", async () => {
  const choosy = await startFacilitator(chain, { facilitator: { min_amount: "0.002 USDC" } });
  const payer = await chain.wallet(5000);
  await assertRefused(await choosy.request(payer, { amount: "1999" }), "wrong_amount", choosy);
  assert.ok((await choosy.settle(await choosy.request(payer, { amount: "2000" }))).success);
  assert.equal(await chain.balanceOf(choosy.payee), 2000n);
});

test("with token_file, /verify and /settle need the bearer token", async () => {
  const [token, token_file] = [randomUUID(), join(scratchFolder(), "token")];
  writeFileSync(token_file, `${token}\n`, { mode: 0o600 });
  const guarded = await startFacilitator(chain, { facilitator: { token_file } });
  const request = await guarded.request(await chain.wallet(5000));
  for (const path of ["/verify", "/settle"]) {
    for (const headers of [{}, { authorization: `Bearer ${token.slice(0, -1)}` }]) {
      const response = await guarded.post(path, request, headers);
      assert.deepEqual([response.status, (await response.json()).code], [401, "unauthorized"]);
    }
  }
  assert.equal(await chain.balanceOf(guarded.payee), 0n);
  assert.equal((await fetch(`${guarded.url}/supported`)).status, 200);

  const headers = { authorization: `Bearer ${token}` };
  assert.equal((await guarded.verify(request, headers)).isValid, true);
  assert.equal((await guarded.settle(request, headers)).success, true);
  assert.equal(await chain.balanceOf(guarded.payee), 1000n);
});

test("a body that is no JSON, or too large, is an error and no verdict", async () => {
  for (const path of ["/verify", "/settle"]) {
    assert.equal((await facilitator.post(path, "{")).status, 400);
    assert.equal((await facilitator.post(path, { padding: "x".repeat(131_072) })).status, 413);
  }
});

test("of many /settle calls at once for one payment, one is a success", async () => {
  const payer = await chain.wallet(50_000);
  const request = await facilitator.request(payer);
  const answers = await Promise.all(Array.from({ length: 20 }, () => facilitator.settle(request)));
  assert.deepEqual(answers.map(({ success, errorReason }) => errorReason ?? success).sort(), [
    ...Array(19).fill("payment_replayed"),
    true,
  ]);
  assert.equal(await chain.balanceOf(payer.address), 49_000n);
});

for (const [provider, delivery] of Object.entries({ news: "at once", careful: "after a block" })) {
  test(`a payment that the gateway served ${delivery} cannot be settled again`, async () => {
    const url = `${facilitator.url}/provider/${provider}/today`;
    const payer = await chain.wallet(5000);
    const payment = await signPayment(payer, await offerOf(url));
    assert.equal((await sendPayment(url, payment)).status, 200);
    await assertRefused(requestFor(payment), "payment_replayed");
    await facilitator.untilStatus(idOf(payment), "settled");
    await assertRefused(requestFor(payment), "payment_replayed");
    assert.equal(await chain.balanceOf(payer.address), 4000n);
  });
}

test("a payment that the facilitator settled buys nothing from the gateway", async () => {
  const request = await facilitator.request(await chain.wallet(5000));
  const served = upstream.requests.length;
  assert.equal((await facilitator.settle(request)).success, true);
  const url = `${facilitator.url}/provider/news/today`;
  assert.equal((await sendPayment(url, request.paymentPayload)).status, 409);
  assert.equal(upstream.requests.length, served);
});
