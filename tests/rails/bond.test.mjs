// Buying on `bond`: the challenge, its answer, and the checks of the bond.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { serve } from "../support/gateway.mjs";
import { nowSecs } from "../support/payments.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";
import {
  BOND,
  bondAbi,
  challengeAt,
  deposit,
  fromHeader,
  honestAgent,
  offerAt,
  offerSigner,
  outcomeOf,
  prepareBond,
  signBond,
  standingOf,
  transact,
} from "../support/viem-intents.mjs";

const DEPOSIT = 1000n * PRICE;
const WHOLE_BOND = 900n * PRICE;
const chain = await startRailChain();
const shop = await openRailShop(null, chain, { network: { balance_ttl_secs: 1 } });
const url = shop.urlOf();

const runs = () => shop.upstream.requests.length;
const prepare = (agent, changes, at = url) => prepareBond(chain.client, agent, at, changes);
const bondOf = async (agent) => (await standingOf(chain.client, agent.address, USDC)).bond;
const withAuth = (auth) => ({ headers: { "x-machpay-auth": auth } });

async function bonded(units = DEPOSIT) {
  const agent = await chain.buyer(units);
  await deposit(chain.client, agent, USDC, units);
  return agent;
}

async function redeem(payment) {
  assert.equal(await outcomeOf(url, payment), "200 sunny");
  await shop.untilSettled(payment);
  return payment;
}

test("a challenge has the members of the protocol page, and a new nonce each time", async () => {
  const [asked, challenge, next] = [nowSecs(), await challengeAt(url), await challengeAt(url)];
  assertHas(challenge, {
    service_id: `weather@${shop.seller.toLowerCase()}`,
    gateway_id: await offerSigner(await offerAt(url)),
    ...{ price: "0.001", currency: "USDC", chain_id: 84532, token: USDC },
    ...{ verifying_contract: BOND, metadata: { operation: "GET /forecast" } },
  });
  assert.match(challenge.nonce, /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
  assert.notEqual(next.nonce, challenge.nonce);
  assert.ok(challenge.deadline >= asked + 300 && challenge.deadline <= nowSecs() + 3600);
});

test("pays from the bond, and leaves the stake", async () => {
  const [agent, earned] = [await bonded(), await shop.earned()];
  const held = await chain.balanceOf(BOND);
  const payment = await honestAgent(chain.client, agent)(url, shop.seller);
  const response = await fetch(url, payment);
  assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
  assert.equal(response.headers.get("x-payment-id"), payment.id);
  const receipt = fromHeader(response.headers.get("payment-response"));
  assertHas(receipt, { success: true, payer: agent.address, network: "eip155:84532" });
  await shop.untilStatus(payment.id, "settled");
  const standing = await standingOf(chain.client, agent.address, USDC);
  assertHas(standing, { bond: WHOLE_BOND - PRICE, paid: PRICE, stake: DEPOSIT - WHOLE_BOND });
  assert.deepEqual(
    [await shop.earned(), await chain.balanceOf(BOND)],
    [earned + PRICE, held - PRICE],
  );
});

test("a nonce buys one call, whoever sends it and however many at once", async () => {
  const [agent, other, ran] = [await bonded(), await bonded(), runs()];
  const payment = await prepare(agent);
  const outcomes = await Promise.all(Array.from({ length: 12 }, () => outcomeOf(url, payment)));
  assert.deepEqual(outcomes.sort(), ["200 sunny", ...Array(11).fill("403 payment_replayed")]);
  await shop.untilSettled(payment);
  for (const late of [payment, await signBond(chain.client, other, payment.challenge)]) {
    assert.equal(await outcomeOf(url, late), "403 payment_replayed");
  }
  assert.deepEqual([await bondOf(agent), await bondOf(other)], [WHOLE_BOND - PRICE, WHOLE_BOND]);
  assert.equal(runs(), ran + 1);
});

test("an intent that differs from its challenge is a 403, and leaves the nonce open", async () => {
  const [agent, challenge, stranger] = [await bonded(), await challengeAt(url), newAccount()];
  const [genuine, ran] = [await signBond(chain.client, agent, challenge), runs()];
  for (const changes of [
    { amount: PRICE - 1n },
    { token: stranger.address },
    { serviceId: `weather@${stranger.address.toLowerCase()}` },
    { deadline: BigInt(challenge.deadline - 1) },
    { nonce: 1n },
  ]) {
    const payment = await signBond(chain.client, agent, challenge, changes);
    assert.equal(await outcomeOf(url, payment), "403 invalid_signature", Object.keys(changes)[0]);
  }
  const otherMark = challenge.nonce.replace(/.$/, (digit) => (digit === "0" ? "1" : "0"));
  for (const [signer, changes, wanted] of [
    [agent, { chain_id: 8453 }, "403 invalid_signature"],
    [agent, { verifying_contract: USDC }, "403 invalid_signature"],
    [{ ...stranger, address: agent.address }, {}, "403 invalid_signature"],
    [agent, { nonce: "ce4f3a40-07d1-8df2-9dc0-d2f62e87b6d3" }, "403 unknown_offer"],
    [agent, { nonce: otherMark }, "403 unknown_offer"],
  ]) {
    const payment = await signBond(chain.client, signer, { ...challenge, ...changes });
    assert.equal(await outcomeOf(url, payment), wanted, JSON.stringify(changes));
  }
  assert.equal(await outcomeOf(shop.urlOf("weather/broken"), genuine), "403 unknown_offer");
  assert.equal(runs(), ran);
  await redeem(genuine);
  assert.equal(await bondOf(agent), WHOLE_BOND - PRICE);
});

test("a header that cannot be read is a 400, and its parts may come in any order", async () => {
  const [payment, ran] = [await prepare(await bonded()), runs()];
  const [sig, agent, nonce] = payment.auth.split("; ");
  for (const parts of [
    ["nonsense"],
    [agent, nonce],
    [sig, nonce],
    [sig, agent],
    [sig, agent, nonce, nonce],
    ["sig=0xzz", agent, nonce],
    [sig, "agent=0x12", nonce],
    [sig, agent, "nonce=7"],
    [sig, agent, nonce, "id=short"],
    [sig, agent, nonce, "note=\xff"],
    [`${payment.auth}; note=`.padEnd(1025, "x")],
  ]) {
    const auth = parts.join("; ");
    assert.equal(await outcomeOf(url, withAuth(auth)), "400 malformed_payment", auth);
  }
  const cut = withAuth([sig.slice(0, -4), agent, nonce].join("; "));
  assert.equal(await outcomeOf(url, cut), "403 invalid_signature");
  assert.equal(runs(), ran);
  await redeem({ ...payment, ...withAuth(`${nonce};${agent};${sig}; note=`.padEnd(1024, "x")) });
});

test("an expired challenge gets a new 402", async (t) => {
  const brief = await openRailShop(t, chain, { gateway: { offer_secs: 1 } });
  const payment = await prepare(await bonded(), {}, brief.urlOf());
  await until("the challenge has expired", () => nowSecs() > payment.challenge.deadline);
  const response = await fetch(brief.urlOf(), payment);
  const { code, deadline } = await response.json();
  assert.deepEqual([response.status, code], [402, "payment_expired"]);
  assert.ok(deadline > payment.challenge.deadline);
  assert.deepEqual(brief.upstream.requests, []);
});

test("a replica takes a challenge, once for both", async (t) => {
  const payment = await prepare(await bonded());
  const replica = await serve(shop, { args: ["--role", "gateway"] });
  t.after(() => replica.process.stop());
  assert.equal(await outcomeOf(`${replica.url}/provider/weather/forecast`, payment), "200 sunny");
  assert.equal(await outcomeOf(url, payment), "403 payment_replayed");
  await shop.untilSettled(payment);
});

test("neither a wallet's balance nor its stake stands in for a short bond", async () => {
  const [unbonded, short, ran] = [await chain.wallet(DEPOSIT), await bonded(1111n), runs()];
  assert.equal(await bondOf(short), PRICE - 1n);
  for (const agent of [unbonded, short]) {
    assert.equal(await outcomeOf(url, await prepare(agent)), "403 insufficient_funds");
  }
  assert.equal(runs(), ran);

  await chain.send("mint", short.address, 2n);
  await deposit(chain.client, short, USDC, 2n);
  await redeem(await prepare(short));
  assert.equal(await bondOf(short), 0n);
});

test("of 20 intents at once, a bond for nine buys nine", async () => {
  const [agent, earned, ran] = [await bonded(10n * PRICE), await shop.earned(), runs()];
  const payments = await Promise.all(Array.from({ length: 20 }, () => prepare(agent)));
  const outcomes = await Promise.all(payments.map((payment) => outcomeOf(url, payment)));
  const wanted = [...Array(9).fill("200 sunny"), ...Array(11).fill("403 insufficient_funds")];
  assert.deepEqual(outcomes.toSorted(), wanted);
  await shop.untilSettled(...payments.filter((_, index) => outcomes[index] === "200 sunny"));
  assert.deepEqual(
    [await bondOf(agent), await shop.earned(), runs()],
    [0n, earned + 9n * PRICE, ran + 9],
  );
});

test("a requested withdrawal stops intents, until it is cancelled", async () => {
  const agent = await bonded();
  const call = (name) => transact(chain.client, agent, [BOND, bondAbi], name, USDC);
  await redeem(await prepare(agent));
  await call("requestWithdrawal");
  const requested = Date.now();
  await until("the gateway's reading of the bond is stale", () => Date.now() > requested + 1000);
  const [payment, ran] = [await prepare(agent), runs()];
  const response = await fetch(url, payment);
  const { code, message } = await response.json();
  assert.deepEqual([response.status, code, runs()], [403, "insufficient_funds", ran]);
  assert.match(message, /withdraw/);
  await call("cancelWithdrawal");
  await redeem(payment);
  assert.equal(await bondOf(agent), WHOLE_BOND - 2n * PRICE);
});

test("a failed call is not charged, and frees the bond but not its nonce", async () => {
  const [agent, broken] = [await bonded(1112n), shop.urlOf("weather/broken")];
  const payment = await prepare(agent, {}, broken);
  assert.equal(await outcomeOf(broken, payment), "500 no forecast");
  assert.equal(await outcomeOf(broken, payment), "403 payment_replayed");
  assert.equal(await bondOf(agent), PRICE);
  await redeem(await prepare(agent));
  assert.equal((await shop.status(payment.id)).status, "released");
});

test("an id gets a lost answer back", async () => {
  const agent = await bonded();
  const payment = await prepare(agent);
  const secret = withAuth(`${payment.auth}; id=only_the_agent_knows_this`);
  await redeem({ ...payment, ...secret });
  const ran = runs();
  assert.equal(await outcomeOf(url, secret), "200 sunny");
  assert.equal(await outcomeOf(url, payment), "403 payment_replayed");
  assert.deepEqual([await bondOf(agent), runs()], [WHOLE_BOND - PRICE, ran]);
});
