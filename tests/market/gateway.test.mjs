// A listed provider's paid answers bring one receipt and one feedback each, while its key speaks for the agent.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { getAddress, toFunctionSelector } from "viem";
import { newAccount } from "../support/chain.mjs";
import { cliBuyer, FORECAST } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { scratchFile } from "../support/cli.mjs";
import { serve } from "../support/gateway.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import {
  AUTH,
  authFor,
  endorsementIn,
  HEADERS,
  LIBRARIES,
  moveAgent,
  newSeller,
  RECEIPT,
  revertOf,
  sha256,
  submit,
} from "../support/market-signing.mjs";
import { encodeHeader, nowSecs, paymentId, sendPayment } from "../support/payments.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { ROOT } from "../support/process.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { SPELLINGS } from "../support/spellings.mjs";
import { until } from "../support/until.mjs";

const FUNDS = 10_000n * PRICE;
const DAY_SECS = 24 * 3600;
const chain = await startMarketChain();
const { market } = chain;

const forger = await startServer(({ url }, response) => {
  for (const name of HEADERS) response.setHeader(name, "forged");
  response.writeHead(url === "/broken" ? 500 : 200).end("sunny");
});
const listingOf = ({ listingId, owner }) => ({
  id: listingId,
  owner: { key_file: scratchFile("owner.key", owner.key) },
});
const [forging, holding] = [await newSeller(chain), await newSeller(chain)];
const shop = await openListedShop(null, chain, {
  open: openNode,
  market: { poll_ms: 1000 },
  providers: {
    weather: {},
    forging: { upstream: forger.url, listing: listingOf(forging) },
    plain: {},
    unlisted: { upstream: forger.url },
    held: { delivery: "confirmed", listing: listingOf(holding) },
  },
});

const endorsement = ({ headers }) => endorsementIn(headers, market);
const limitOf = (answer) => endorsement(answer).auth.indexLimit;
const signedIn = ({ headers }) => HEADERS.map((name) => headers.get(name));
const NOTHING = [null, null];
const asAgent = (id) => ({ headers: { "x-buyer-agent-id": String(id) } });

async function logAndRate(payer, answer) {
  const { receipt, auth } = endorsement(answer);
  await submit(chain, payer, RECEIPT, receipt);
  await submit(chain, payer, AUTH, auth);
}

// The answers' limits are 1 to N, and the contract takes N feedbacks and then none.
async function assertOneFeedbackEach(payer, answers) {
  const auths = answers.map((answer) => endorsement(answer).auth);
  auths.sort((a, b) => a.indexLimit - b.indexLimit);
  assert.deepEqual(
    auths.map(({ indexLimit }) => indexLimit),
    auths.map((_, place) => place + 1),
  );
  for (const auth of auths) await submit(chain, payer, AUTH, auth);
  assert.equal(await revertOf(chain, payer, AUTH, auths.at(-1)), "IndexLimitReached");
}

const spelled = (spelling) => async (payer) => {
  const headers = SPELLINGS[spelling](await shop.sign(payer));
  return { response: await fetch(shop.urlOf(), { headers }), sent: Object.values(headers)[0] };
};
// Each gives the answer, and the text whose hash its receipt must have.
const WAYS = {
  "x402 version 2": spelled("v as 27 or 28"),
  "x402 version 1": spelled("a version 1 header"),
  "a header without padding": spelled("unpadded base64"),
  async "@x402/fetch"(payer) {
    let sent;
    const watching = (request) => {
      sent = request.headers.get("payment-signature");
      return fetch(request);
    };
    const client = new x402Client().register("eip155:84532", new ExactEvmScheme(payer));
    return { response: await wrapFetchWithPayment(watching, client)(shop.urlOf()), sent };
  },
  async "a channel"(payer) {
    const buyer = await cliBuyer(chain, payer);
    const { status, headers, payment } = await buyer.json(
      buyer.fetchArgs(await buyer.open(shop.tcp), FORECAST),
    );
    return { response: { status, headers: new Headers(headers) }, sent: payment.payment_id };
  },
};
for (const [name, buy] of Object.entries(WAYS)) {
  test(`a call paid by ${name} can be logged once and rated once`, async () => {
    const [payer, before] = [await chain.buyer(FUNDS), nowSecs()];
    const { response, sent } = await buy(payer);
    assert.equal(response.status, 200);
    const { receipt, auth } = endorsement(response);
    assert.deepEqual(receipt, {
      version: 1,
      chainId: 84532,
      purchaseLog: market.purchaseLog,
      listingId: shop.listingId,
      buyerAgentId: 0,
      paymentHash: sha256(sent),
      amount: String(PRICE),
      signature: receipt.signature,
    });
    const signedAt = auth.expiry - 30 * DAY_SECS;
    assert.ok(before <= signedAt && signedAt <= nowSecs(), `it expires at ${auth.expiry}`);
    await submit(chain, payer, RECEIPT, receipt);
    assert.equal(await revertOf(chain, payer, RECEIPT, receipt), "DuplicatePaymentHash");
    await assertOneFeedbackEach(payer, [response]);
  });
}

test("an answer that waits for its settlement is signed too", async () => {
  const payer = await chain.buyer(FUNDS);
  const sale = await shop.redeem(await shop.sign(payer), "held/forecast");
  assert.equal(endorsement(sale).receipt.listingId, holding.listingId);
  await logAndRate(payer, sale);
});

test("free, failed and refused calls bring nothing, whatever their provider sends", async () => {
  const payer = await chain.buyer(FUNDS);
  const pay = async (route, from = payer, changes) =>
    shop.send(await shop.sign(from, changes), route);
  const used = await shop.buy(payer);
  const UNSIGNED = {
    "an offer": [402, () => fetch(shop.urlOf())],
    "a free route": [200, () => fetch(shop.urlOf("forging/free"))],
    "a free route with a payment": [200, () => pay("forging/free")],
    "a failure": [500, () => pay("forging/broken")],
    "an empty wallet": [402, () => pay("weather/forecast", newAccount())],
    "too little": [402, () => pay("weather/forecast", payer, { value: "1" })],
    "a used payment": [409, () => shop.send(used.payment)],
    "a provider with no listing": [200, () => pay("plain/forecast")],
  };
  for (const [name, [status, call]] of Object.entries(UNSIGNED)) {
    const response = await call();
    assert.deepEqual([name, response.status, signedIn(response)], [name, status, NOTHING]);
  }
  const sale = await shop.redeem(await shop.sign(payer), "forging/forecast");
  assert.deepEqual([limitOf(sale), limitOf(await shop.buy(payer))], [1, 2]);
  await logAndRate(payer, sale);
});

test("a provider with no listing here may sign for one of its own", async () => {
  const sale = await shop.redeem(await shop.sign(await chain.buyer(FUNDS)), "unlisted/forecast");
  assert.deepEqual(signedIn(sale), ["forged", "forged"]);
});

test("a receipt names the buyer's agent, whose owner alone can log it", async () => {
  const [payer, holder] = [await chain.buyer(FUNDS), await chain.buyer(1)];
  const agentId = await chain.register(holder);
  const { receipt } = endorsement(
    await sendPayment(shop.urlOf(), await shop.sign(payer), asAgent(agentId)),
  );
  assert.equal(receipt.buyerAgentId, agentId);
  assert.equal(await revertOf(chain, payer, RECEIPT, receipt), "NotBuyerOwner");
  await submit(chain, holder, RECEIPT, receipt);
});

test("a bad buyer's id is a 400 that reaches no provider and uses no payment up", async () => {
  const payment = await shop.sign(await chain.buyer(FUNDS));
  const served = shop.upstream.requests.length;
  for (const id of ["seven", "", "-1", "1.5", "0x7", "4294967296", "1, 2", "é"]) {
    const response = await sendPayment(shop.urlOf(), payment, asAgent(id));
    assert.deepEqual([id, response.status, signedIn(response)], [id, 400, NOTHING]);
    assert.match(await response.text(), /x-buyer-agent-id/i);
  }
  assert.equal(shop.upstream.requests.length, served);
  const largest = await sendPayment(shop.urlOf(), payment, asAgent(2 ** 32 - 1));
  assert.deepEqual([endorsement(largest).receipt.buyerAgentId, limitOf(largest)], [2 ** 32 - 1, 1]);
});

test("concurrent calls allow one feedback each, for each buyer apart", async () => {
  const payers = [await chain.buyer(FUNDS), await chain.buyer(FUNDS)];
  const buyMany = (payer) => Promise.all(Array.from({ length: 6 }, () => shop.buy(payer)));
  const sales = await Promise.all(payers.map(buyMany));
  for (const [place, payer] of payers.entries()) await assertOneFeedbackEach(payer, sales[place]);
});

test("a crash loses no allowance, and a resend after it gains none", async (t) => {
  const [shop, payer] = [await openListedShop(t, chain), await chain.buyer(FUNDS)];
  const first = await shop.redeem(withIdentifier(await shop.sign(payer)));
  const second = await shop.buy(payer);
  await shop.untilSettled(first, second);
  await shop.process.stop("SIGKILL");
  await shop.relaunch();
  assert.deepEqual(signedIn(await shop.redeem(first.payment)), signedIn(first));
  await assertOneFeedbackEach(payer, [first, second, await shop.buy(payer)]);
});

test("two gateways on PostgreSQL keep one count", async (t) => {
  const store = { url: await (await startPostgres()).createDatabase() };
  const [shop, payer] = [await openListedShop(t, chain, { store }), await chain.buyer(FUNDS)];
  const twin = await serve(shop, { args: ["--role", "gateway"] });
  t.after(() => twin.process.stop("SIGKILL"));
  const urls = [shop.urlOf(), twin.url + FORECAST];
  async function send(payment, place) {
    const response = await sendPayment(urls[place % 2], payment);
    assert.equal(await response.text(), "sunny");
    return response;
  }
  const payments = await Promise.all(
    Array.from({ length: 8 }, async () => withIdentifier(await shop.sign(payer))),
  );
  const answers = await Promise.all(payments.map(send));
  await shop.untilSettled(...answers.map((answer) => ({ id: paymentId(answer) })));
  assert.deepEqual(signedIn(await send(payments[0], 1)), signedIn(answers[0]));
  await assertOneFeedbackEach(payer, [...answers, await shop.buy(payer)]);
});

test("a stored answer brings the same signatures, however it is asked for", async () => {
  const payer = await chain.buyer(FUNDS);
  const payment = withIdentifier(await shop.sign(payer));
  const sale = await shop.redeem(payment);
  await shop.untilSettled(sale);
  const sending = (payment) => ({ "payment-signature": encodeHeader(payment) });
  const RESENDS = {
    "the same header": sending(payment),
    "a high s": SPELLINGS["a high s"](payment),
    "its keys in reverse": SPELLINGS["its keys in reverse"](payment),
    "another buyer's id": { ...sending(payment), ...asAgent(7).headers },
    "a new payment": sending({ ...(await shop.sign(payer)), extensions: payment.extensions }),
  };
  for (const [name, headers] of Object.entries(RESENDS)) {
    const again = await fetch(shop.urlOf(), { headers });
    assert.deepEqual([name, again.status, signedIn(again)], [name, 200, signedIn(sale)]);
  }
  await assertOneFeedbackEach(payer, [sale, await shop.buy(payer)]);
});

test("a buyer whose feedback is older than the database can give one more", async () => {
  const payer = await chain.buyer(FUNDS);
  const earlier = authFor(market, shop.agentId, payer.address, { indexLimit: "3" });
  const signed = await LIBRARIES.viem.sign(AUTH, earlier, shop.owner);
  for (let given = 0; given < 3; given++) await submit(chain, payer, AUTH, signed);
  const sale = await shop.buy(payer);
  assert.equal(limitOf(sale), 4);
  await logAndRate(payer, sale);
});

// A node in front of the chain that lists its `eth_call`s.
async function startCallTap() {
  const tap = { calls: [] };
  async function relay(request, response) {
    const body = await readBody(request);
    const calls = [JSON.parse(body)].flat().filter(({ method }) => method === "eth_call");
    const asked = calls.map(({ params: [call] }) => call.data ?? call.input);
    tap.calls.push(...asked);
    const headers = { "content-type": "application/json" };
    const answer = await fetch(chain.url, { method: "POST", headers, body });
    response.writeHead(200, headers).end(await answer.text());
  }
  const { url } = await startServer((request, response) =>
    relay(request, response).catch(() => response.destroy()),
  );
  return Object.assign(tap, { url });
}
const calling = (signature) => (data) => data.startsWith(toFunctionSelector(signature));
const asksIndex = calling("getClientIndex(uint256,address)");
const asksOwner = calling("ownerOf(uint256)");

test("signing for a returning buyer asks the chain nothing", async (t) => {
  const [tap, payer] = [await startCallTap(), await chain.buyer(FUNDS)];
  const shop = await openListedShop(t, chain, {
    role: "gateway",
    network: { rpc: [tap.url] },
    market: { poll_ms: 3_600_000 },
  });
  await shop.buy(payer);
  assert.equal(tap.calls.filter(asksIndex).length, 1);
  tap.calls.length = 0;
  for (const limit of [2, 3, 4]) assert.equal(limitOf(await shop.buy(payer)), limit);
  // The payer's funds are looked at on a clock of their own.
  const asksToken = (data) =>
    calling("balanceOf(address)")(data) || calling("authorizationState(address,bytes32)")(data);
  assert.deepEqual(
    tap.calls.filter((data) => !asksToken(data)),
    [],
  );
});

test("nothing is signed while the agent is another's, with one alert, and selling goes on", async (t) => {
  const [tap, payer, heir] = [await startCallTap(), await chain.buyer(FUNDS), await chain.buyer(1)];
  const shop = await openListedShop(t, chain, { role: "gateway", network: { rpc: [tap.url] } });
  const alerts = () => shop.metric('alerts_total{kind="owner_changed"}');
  // The second look begins once the first has been acted on.
  async function untilLooked(times = 2) {
    tap.calls.length = 0;
    await until("the owner is looked up", () => tap.calls.filter(asksOwner).length >= times);
  }
  const before = await shop.buy(payer);

  await moveAgent(chain, shop.agentId, shop.owner, heir);
  await untilLooked(5);
  assert.deepEqual([signedIn(await shop.buy(payer)), await alerts()], [NOTHING, 1]);
  assert.equal(await revertOf(chain, payer, AUTH, endorsement(before).auth), "NotSignedByOwner");

  await moveAgent(chain, shop.agentId, heir, shop.owner);
  await untilLooked();
  await assertOneFeedbackEach(payer, [before, await shop.buy(payer)]);
  assert.equal(await alerts(), 1);
});

test("a contract wallet that owns the agent accepts the key's signatures", async (t) => {
  const [{ owner, agentId, listingId }, payer] = [await newSeller(chain), await chain.buyer(FUNDS)];
  const stranger = await newSeller(chain);
  const key = newAccount();
  const artifact = join(ROOT, "contracts/evm/out/OwnedWallet.sol/OwnedWallet.json");
  const { abi, bytecode } = JSON.parse(readFileSync(artifact));
  const creation = { account: owner, abi, bytecode: bytecode.object, args: [key.address] };
  const hash = await chain.client.deployContract(creation);
  const mined = await until("it is mined", () => chain.rpc("eth_getTransactionReceipt", hash));
  const wallet = { address: getAddress(mined.contractAddress) };
  await moveAgent(chain, agentId, owner, wallet);
  await moveAgent(chain, stranger.agentId, stranger.owner, wallet);

  const shop = await openShop(t, chain, {
    market: { marketplace: market.marketplace },
    providers: {
      accepted: { listing: listingOf({ listingId, owner: key }) },
      refused: { listing: listingOf(stranger) },
    },
  });
  await logAndRate(payer, await shop.buy(payer));
  assert.deepEqual(
    signedIn(await shop.redeem(await shop.sign(payer), "refused/forecast")),
    NOTHING,
  );
});

test("a page on another origin may name its agent, and read both headers", async () => {
  const origin = "http://127.0.0.1";
  const preflight = await fetch(shop.urlOf(), {
    method: "OPTIONS",
    headers: {
      origin,
      "access-control-request-method": "GET",
      "access-control-request-headers": "x-buyer-agent-id",
    },
  });
  assert.match(preflight.headers.get("access-control-allow-headers"), /x-buyer-agent-id|^\*/i);
  const payment = await shop.sign(await chain.buyer(FUNDS));
  const { headers } = await sendPayment(shop.urlOf(), payment, { headers: { origin } });
  const exposed = headers.get("access-control-expose-headers").split(/, ?/);
  assert.deepEqual(
    HEADERS.filter((name) => exposed.includes(name)),
    HEADERS,
  );
});
