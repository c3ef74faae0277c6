// Our gateway is paid by MPP's own clients, over HTTP and MCP.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { Challenge, Receipt } from "mppx";
import { validate } from "mppx/discovery";
import { McpClient } from "mppx/mcp/client";
import { keccak256, toHex } from "viem";
import { startChain, USDC } from "../support/chain.mjs";
import { startupError } from "../support/cli.mjs";
import { configure } from "../support/gateway.mjs";
import * as mcp from "../support/mcp.mjs";
import { answer, challengeOf, mppMethod, mppxFetch, present } from "../support/mpp.mjs";
import { offerOf, sendPayment, typedData } from "../support/payments.mjs";
import { ROOT, start } from "../support/process.mjs";
import { openShop, PRICE } from "../support/shop.mjs";

const FUNDS = 100_000n;
const [chain, server] = [await startChain(), await mcp.startToolServer()];
const [alone, both] = [{ protocols: ["mpp"] }, { protocols: ["x402", "mpp"] }];
const tools = { upstream: undefined, mcp: server.mcp, prices: mcp.TOOL_PRICES };
const providers = { weather: both, alone, plain: {}, tools: { ...tools, ...alone } };
const shop = await openShop(null, chain, { providers });
const [BOTH, ALONE] = [shop.urlOf(), shop.urlOf("alone/forecast")];
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));
const lastSeen = () => shop.upstream.requests.at(-1).headers;
const signed = async (account, authorization) => ({
  ...authorization,
  signature: await account.signTypedData(typedData(await offerOf(BOTH), authorization)),
});

async function assertRefused(response, code, problem) {
  const body = await response.json();
  assert.deepEqual(
    [response.status, body.code, body.type, body.detail],
    [402, code, `https://paymentauth.org/problems/${problem}`, body.message],
  );
  assert.equal(Challenge.fromResponse(response).method, "evm");
  assert.equal(response.headers.get("payment-receipt"), null);
}

test("a 402 speaks the protocols that its provider names", async () => {
  const spoken = async (url) => {
    const { headers } = await fetch(url);
    return [headers.has("payment-required"), headers.has("www-authenticate")];
  };
  assert.deepEqual(await Promise.all([BOTH, ALONE, shop.urlOf("plain/forecast")].map(spoken)), [
    [true, true],
    [false, true],
    [true, false],
  ]);
  const [first, second] = [await challengeOf(BOTH), await challengeOf(BOTH)];
  assert.deepEqual(first.request, {
    amount: "1000",
    currency: USDC,
    recipient: shop.seller,
    methodDetails: { chainId: 84532, credentialTypes: ["authorization"], decimals: 6 },
  });
  assert.notEqual(first.id, second.id);
  await assertRefused(await fetch(ALONE), "payment_required", "payment-required");
});

test("mppx pays by MPP alone, and its receipt names a mined transaction", async () => {
  const [account, earned] = [await chain.wallet(FUNDS), await shop.earned()];
  const responses = await Promise.all([1, 2, 3].map(() => mppxFetch(account)(ALONE)));
  for (const response of responses) {
    assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
    const { reference, method } = Receipt.fromResponse(response);
    const { status } = await chain.client.getTransactionReceipt({ hash: reference });
    assert.deepEqual([method, status], ["evm", "success"]);
  }
  assert.deepEqual(
    [await spentBy(account), (await shop.earned()) - earned],
    [3n * PRICE, 3n * PRICE],
  );
  assert.equal(lastSeen().authorization, undefined);
  assert.equal(lastSeen()["x-marketplace-payer"], account.address);
});

test("mppx and pympp pay, and the provider gets its own Authorization and no credential", async () => {
  const [account, headers] = [await chain.wallet(FUNDS), { authorization: "Bearer mine" }];
  const assertSeen = () =>
    assert.deepEqual(
      [lastSeen().authorization, lastSeen()["payment-authorization"]],
      ["Bearer mine", undefined],
    );
  assert.equal((await mppxFetch(account)(ALONE, { headers })).status, 200);
  assertSeen();
  for (const own of [{}, headers]) {
    const order = { url: ALONE, key: account.key, token: USDC, chainId: 84532, headers: own };
    const python = start(mcp.PYTHON, [join(ROOT, "tests/interop/mpp_client.py")], {
      input: JSON.stringify(order),
    });
    assert.equal(await python.exit, 0, python.stderr);
    assert.match(python.stdout, /^\[200, "sunny", "0x[0-9a-f]{64}"\]/);
  }
  assertSeen();
  assert.equal(await spentBy(account), 3n * PRICE);
});

test("one signature under both protocols buys one call", async () => {
  const [account, accepted] = [await chain.wallet(FUNDS), await offerOf(BOTH)];
  async function bothWays() {
    const credential = await answer(account, await challengeOf(BOTH));
    const { type, signature, ...authorization } = credential.payload;
    const payment = { x402Version: 2, accepted, payload: { authorization, signature } };
    return [() => present(BOTH, credential), () => sendPayment(BOTH, payment)];
  }
  const calls = shop.upstream.requests.length;
  const [byMpp, thenX402] = await bothWays();
  assert.equal((await byMpp()).status, 200);
  assert.equal((await (await thenX402()).json()).code, "payment_replayed");
  const [thenMpp, byX402] = await bothWays();
  assert.equal((await byX402()).status, 200);
  await assertRefused(await thenMpp(), "payment_replayed", "invalid-challenge");
  const raced = await Promise.all((await bothWays()).map((send) => send()));
  assert.equal(raced.filter(({ ok }) => ok).length, 1);
  await shop.untilConcluded(account.address);
  assert.deepEqual(
    [await spentBy(account), shop.upstream.requests.length],
    [3n * PRICE, calls + 3],
  );
});

test("takes the draft's nonce, and refuses what does not answer its own challenge", async () => {
  const [account, challenge] = [await chain.wallet(FUNDS), await challengeOf(ALONE)];
  const good = await answer(account, challenge);
  const paying = async (changes) => ({
    ...good,
    payload: await signed(account, { ...good.payload, ...changes }),
  });
  const cheaper = { ...challenge, request: { ...challenge.request, amount: "1" } };
  const later = { ...challenge, expires: new Date(Date.now() + 3e6).toISOString() };
  const calls = shop.upstream.requests.length;
  for (const [credential, code, problem] of [
    [await answer(account, cheaper), "unknown_offer", "invalid-challenge"],
    [await answer(account, later), "unknown_offer", "invalid-challenge"],
    [await answer(account, { ...challenge, id: "a" }), "unknown_offer", "invalid-challenge"],
    [await paying({ nonce: keccak256("0x01") }), "invalid_signature", "verification-failed"],
    [await paying({ value: "999" }), "wrong_amount", "verification-failed"],
    [await paying({ to: account.address }), "wrong_payee", "verification-failed"],
    [await paying({ validBefore: "1000" }), "payment_expired", "payment-expired"],
    [{ ...good, payload: { type: "hash" } }, "payment_refused", "malformed-credential"],
  ]) {
    await assertRefused(await present(ALONE, credential), code, problem);
  }
  const garbled = await fetch(ALONE, { headers: { authorization: "Payment !" } });
  await assertRefused(garbled, "payment_refused", "malformed-credential");
  assert.equal((await present(shop.urlOf("plain/forecast"), good)).status, 402);
  assert.equal(shop.upstream.requests.length, calls);

  const nonce = keccak256(toHex(challenge.id + challenge.realm));
  assert.equal((await present(ALONE, await paying({ nonce }))).status, 200);
  assert.equal(await spentBy(account), PRICE);
});

test("a call that fails is not charged, and has no receipt", async () => {
  const account = await chain.wallet(FUNDS);
  const response = await mppxFetch(account)(shop.urlOf("alone/broken"));
  assert.deepEqual([response.status, response.headers.get("payment-receipt")], [500, null]);
  await shop.untilRecord(response.headers.get("x-payment-id"), { status: "released" });
  assert.equal(await spentBy(account), 0n);
});

test("mppx's MCP client buys a tool, whose server sees no credential", async () => {
  const account = await chain.wallet(FUNDS);
  const client = await mcp.connect(shop.urlOf("tools/mcp"));
  const listed = (await client.listTools()).tools.find(({ name }) => name === "forecast");
  assert.match(listed.description, /0\.001 USDC, paid by MPP\.$/);
  McpClient.wrap(client, { methods: [mppMethod(account)] });
  const bought = await client.callTool({ name: "forecast", arguments: { city: "Oslo" } });
  assert.deepEqual([mcp.textOf(bought), bought.receipt.status], ["sunny in Oslo", "success"]);
  assert.doesNotMatch(JSON.stringify(server.calls), /credential|signature/);
  const failed = await client.callTool({ name: "fails", arguments: {} });
  assert.deepEqual([mcp.textOf(failed), failed.receipt], ["no forecast", undefined]);
  await shop.untilConcluded(account.address);
  assert.equal(await spentBy(account), PRICE);
});

test("the discovery document has the routes that MPP pays for", async () => {
  const document = await (await fetch(`${shop.url}/openapi.json`)).json();
  assert.deepEqual(
    validate(document).filter(({ severity }) => severity === "error"),
    [],
  );
  assert.deepEqual(
    Object.keys(document.paths).sort(),
    ["alone/broken", "alone/forecast", "weather/broken", "weather/forecast"].map(
      (path) => `/provider/${path}`,
    ),
  );
  const [offer] = document.paths["/provider/alone/forecast"].get["x-payment-info"].offers;
  assert.deepEqual([offer.method, offer.amount, offer.currency], ["evm", "1000", USDC]);
  const { items } = await (await fetch(`${shop.url}/discovery/resources`)).json();
  assert.deepEqual(new Set(items.map((it) => it.serviceName)), new Set(["plain", "weather"]));
});

test("a challenge is answered after a restart", async (t) => {
  const own = await openShop(t, chain, { providers: { weather: both } });
  const credential = await answer(await chain.wallet(FUNDS), await challengeOf(own.urlOf()));
  await own.process.stop("SIGKILL");
  await own.relaunch();
  assert.equal((await present(own.urlOf(), credential)).status, 200);
});

test("a choice of protocols that cannot be paid is refused at the start", async () => {
  const metered = { "POST /render": { meter: "reported", max: "0.05 USDC" } };
  for (const [table, words] of [
    [{ protocols: [] }, /`protocols` needs "x402", "mpp" or both/],
    [{ protocols: ["l402"] }, /l402.*x402.*mpp/s],
    [{ ...both, rails: ["upto"] }, /"mpp" needs the rail "exact"/],
    [{ ...alone, prices: metered, rails: ["upto", "exact"] }, /POST \/render is metered/],
  ]) {
    const weather = { upstream: shop.upstream.url, prices: { "GET /": "0.001 USDC" }, ...table };
    const { file } = await configure(chain, { providers: { weather } });
    assert.match(await startupError(file), words);
  }
});
