// A model sold by the token on `upto`, with Uniswap's Permit2 code and none of our contracts.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createPayingFetch, verifyReceipt } from "farthing";
import { startChain } from "../support/chain.mjs";
import { runJson } from "../support/cli.mjs";
import { askEveryWay, SDKS } from "../support/model-clients.mjs";
import * as models from "../support/models.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import * as permit2 from "../support/permit2.mjs";
import { wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const { CHAT, COST, chat, EVERY_WAY, MAX, METERS, sellModel, USAGE } = models;
const { approvePermit2, officialUptoFetch, permit2Allowance, placePermit2 } = permit2;
const FUNDS = 1_000_000n;
const chain = await startChain();
await placePermit2(chain);
const prices = { ...METERS, "GET /forecast": "0.001 USDC" };
prices["POST /v1/completions"] = { ...METERS[`POST ${CHAT}`], exact: true };
const shop = await sellModel(null, chain, { llm: { prices } });
const url = shop.url + CHAT;
const payerOf = ({ key }) => createPayingFetch({ key, maxPerCall: "$0.05" });
const offersOf = (response) => decodeHeader(response.headers.get("payment-required")).accepts;

function fetchExact({ key }, body) {
  const args = ["fetch", `${shop.url}/v1/completions`, "--max", "$0.05", "--rail", "exact"];
  return runJson([...args, "-d", body], { env: { FARTHING_PRIVATE_KEY: key } });
}

async function assertPaid({ address }, cost) {
  await shop.untilConcluded(address);
  assert.equal(await chain.balanceOf(address), FUNDS - cost);
}

test("both makers' packages stream through our fetch, from a wallet with no gas", async () => {
  const [account, earned] = [await chain.wallet(FUNDS), await shop.earned()];
  assert.deepEqual(await askEveryWay(shop.url, await payerOf(account)), EVERY_WAY.texts);
  await assertPaid(account, EVERY_WAY.cost);
  assert.equal((await shop.earned()) - earned, EVERY_WAY.cost);
  assert.equal(await permit2Allowance(chain, account.address), 200n * MAX - EVERY_WAY.cost);
});

test("the official client pays the same, with a permit for each call or with an allowance", async () => {
  const [sponsored, approved] = await wallets(chain, 2, FUNDS);
  await approvePermit2(chain, approved);
  for (const account of [sponsored, approved]) {
    const pay = officialUptoFetch(chain, account);
    assert.deepEqual(await askEveryWay(shop.url, pay), EVERY_WAY.texts);
    await assertPaid(account, EVERY_WAY.cost);
  }
});

test("a payment on exact that is held leaves a permit its room", async () => {
  const account = await chain.wallet(FUNDS);
  const { body } = chat({ max_tokens: 1000, mock: { pause: "beside", at: "head" } });
  const slow = fetchExact(account, body);
  await shop.model.untilPaused("beside");
  assert.equal((await officialUptoFetch(chain, account)(url, chat())).status, 200);
  await shop.model.resume("beside");
  await assertPaid(account, BigInt((await slow).payment.amount) + COST.openai);
});

test("one permit covers one call at a time, and our payer's covers many", async () => {
  const [theirs, ours] = await wallets(chain, 2, FUNDS);
  const official = officialUptoFetch(chain, theirs);
  const first = await official(url, chat({ stream: true, mock: { pause: "first" } }));
  const second = await official(url, chat());
  assert.deepEqual(
    [second.status, (await second.json()).code],
    [412, "permit2_allowance_required"],
  );
  await shop.model.resume("first");
  await first.text();
  await assertPaid(theirs, COST.openai);

  const pay = await payerOf(ours);
  const ask = () => SDKS.openai(shop.url, pay, true);
  assert.deepEqual(await Promise.all(Array.from({ length: 8 }, ask)), Array(8).fill(models.TEXT));
  await assertPaid(ours, 8n * COST.openai);
});

test("receipts show the charge and the usage, and the chain bears them out", async () => {
  const pay = await payerOf(await chain.wallet(FUNDS));
  const metered = { amount: String(COST.openai), usage: USAGE };
  const whole = await pay(url, chat());
  assert.deepEqual([whole.payment.rail, whole.payment.metered], ["upto", metered]);
  const told = decodeHeader(whole.headers.get("payment-response"));
  assert.deepEqual([told.amount, told.extra.usage], [metered.amount, USAGE]);

  const stream = await pay(url, chat({ stream: true, mock: { pause: "receipt" } }));
  assert.deepEqual([stream.payment.metered.amount, stream.url], [null, url]);
  await shop.model.resume("receipt");
  await stream.text();
  assert.deepEqual([stream.payment.metered, stream.payment.moneyMoved], [metered, "yes"]);
  const attested = async () => {
    const status = await shop.status(paymentId(stream));
    return status.receipt && status;
  };
  const status = await until("it is attested", attested);
  assert.deepEqual([status.amount, status.authorized, status.usage], ["458", String(MAX), USAGE]);
  await verifyReceipt(status.receipt, { rpc: chain.url });
  assert.equal((await shop.commandJson("reconcile")).code, 0);
});

test("an unknown model is refused before payment, and a request is kept within the maximum", async () => {
  const [pay, runs] = [await payerOf(await chain.wallet(FUNDS)), shop.model.bodies.length];
  const unknown = await pay(url, chat({ model: "large" }));
  assert.deepEqual([unknown.status, unknown.payment, pay.committed], [400, undefined, "0 USDC"]);
  assert.match((await unknown.json()).message, /"large" is not sold here; choose from small/);
  assert.equal(shop.model.bodies.length, runs);
  await (await pay(url, chat({ max_tokens: 1e6, stream: true }))).text();
  const { max_tokens, stream_options } = shop.model.bodies.at(-1);
  assert.deepEqual([max_tokens, stream_options], [83_326, { include_usage: true }]);
});

test("each route offers what pays it, and exact gets a price from the request", async () => {
  const offered = async (path, init) =>
    offersOf(await fetch(shop.url + path, init)).map(({ scheme, amount }) => `${scheme} ${amount}`);
  assert.deepEqual(await offered("/forecast"), ["exact 1000"]);
  assert.deepEqual(await offered(CHAT, { method: "POST" }), ["upto 50000"]);
  const request = chat({ max_tokens: 1000 });
  assert.deepEqual(await offered("/v1/completions", request), ["upto 50000", "exact 603"]);
  assert.equal(offersOf(await fetch(url, request))[0].extra.rates.output, "600000");

  const account = await chain.wallet(FUNDS);
  assert.equal((await fetchExact(account, request.body)).payment.amount, "603");
  await assertPaid(account, 603n);
});

test("with the batcher deployed, many payers settle in one transaction", async (t) => {
  const beforeServing = ({ file }) => runJson(["deploy", "--config", file]);
  const network = { batch_wait_ms: 20_000, batch_size: 3 };
  const batching = await sellModel(t, chain, { beforeServing, network });
  const accounts = await wallets(chain, 3, FUNDS);
  for (const account of accounts) await approvePermit2(chain, account);
  const buy = (account) => officialUptoFetch(chain, account)(batching.url + CHAT, chat());
  const sales = (await Promise.all(accounts.map(buy))).map((it) => ({ id: paymentId(it) }));
  const records = await batching.untilSettled(...sales);
  assert.equal(new Set(records.map(({ transaction }) => transaction)).size, 1);
  assert.equal(await batching.earned(), 3n * COST.openai);
  const sponsored = await buy(await chain.wallet(FUNDS));
  assert.match(decodeHeader(sponsored.headers.get("payment-response")).transaction, /^0x/);
});
