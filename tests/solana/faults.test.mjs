// The promises on Solana, when a payment is replayed, is late or is dropped, and when the node fails.

import assert from "node:assert/strict";
import { afterEach, test } from "node:test";
import { run, runJson } from "../support/cli.mjs";
import { FUNDS, newWallet, startSolana } from "../support/solana.mjs";
import { open, openShop, PRICE, stock } from "../support/solana-shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startSolana();
const shop = await openShop(chain);
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));
const sendsBy = ({ address }) => chain.sent.filter(({ accounts }) => accounts.includes(address));
const problemsOf = async (it) =>
  Object.fromEntries((await it.operator("problems")).map(({ kind, message }) => [kind, message]));

afterEach(() => {
  Object.assign(chain, {
    before: undefined,
    lacks: undefined,
    isDropping: false,
    firstSlot: 0,
    hasRecentList: true,
  });
  shop.upstream.answer = undefined;
});

test("copies buy one call, at once or later, and whatever stands for the fee payer's signature", async () => {
  const buyer = await chain.fundedWallet();
  const [payment, calls] = [await shop.sign(buyer), shop.upstream.requests.length];
  const bytes = Buffer.from(payment.payload.transaction, "base64").fill(7, 1, 65);
  const respelt = { ...payment, payload: { transaction: bytes.toString("base64") } };
  const answers = await Promise.all(
    [payment, respelt, payment, respelt].map((it) => shop.send(it)),
  );
  assert.deepEqual(answers.map(({ error }) => error.code ?? "served").sort(), [
    ...Array(3).fill("payment_replayed"),
    "served",
  ]);

  const final = {
    ...payment,
    payload: { transaction: chain.landed.at(-1).bytes.toString("base64") },
  };
  assert.equal((await shop.send(final)).error.code, "payment_replayed");
  await chain.expire();
  const { error } = await shop.send(payment);
  assert.deepEqual([error.code, error.money_moved], ["payment_replayed", "yes"]);
  assert.deepEqual([await spentBy(buyer), shop.upstream.requests.length - calls], [PRICE, 1]);
});

test("a ledger that has never seen a payment learns from the node that it has run", async () => {
  const payment = await shop.sign(await chain.fundedWallet());
  const setup = await stock(chain, {
    signer: { key_file: `${shop.folder}/id.json` },
    provider: { pay_to: shop.seller.address },
  });
  const restored = await open(setup);
  assert.equal((await shop.send(payment)).text, "sunny");
  assert.match((await restored.send(payment)).error.message, /has already run this transaction/);
  assert.equal(restored.upstream.requests.length, 0);
  await restored.process.stop();
});

test("a blockhash that has expired, nearly has, or never was is refused before the provider runs", async () => {
  const [buyer, calls] = [await chain.fundedWallet(), shop.upstream.requests.length];
  const unknown = await shop.sign(buyer, { message: { blockhash: buyer.address } });
  const old = await shop.sign(buyer);
  chain.advance(130);
  assert.equal((await shop.send(old)).error.code, "payment_expired");
  await chain.expire();
  for (const hasRecentList of [true, false]) {
    chain.hasRecentList = hasRecentList;
    for (const payment of [old, unknown])
      assert.equal((await shop.send(payment)).error.code, "payment_expired");
  }
  assert.deepEqual([shop.upstream.requests.length, sendsBy(buyer)], [calls, []]);
  assert.equal(
    (await shop.buy(buyer)).text,
    "sunny",
    "a node with no list of recent blockhashes still serves",
  );
});

test("a provider that would outlast the blockhash is cut off, and one that fails is free", async () => {
  const buyer = await chain.fundedWallet();
  shop.upstream.answer = () => {};
  const payment = await shop.sign(buyer);
  chain.advance(95);
  const late = await shop.send(payment);
  assert.deepEqual([late.error.code, late.error.money_moved], ["provider_timeout", "no"]);
  assert.match(late.error.message, /all the time that the payment had left/);
  shop.upstream.answer = (response) => response.writeHead(500).end();
  assert.equal((await shop.status((await shop.buy(buyer)).id)).status, "released");
  assert.deepEqual([await spentBy(buyer), sendsBy(buyer)], [0n, []]);
});

test("a dropped transaction is sent again, and its answer waits", async () => {
  const buyer = await chain.fundedWallet();
  chain.isDropping = true;
  const answer = shop.buy(buyer).then((it) => ({ ...it, wasEarly: chain.isDropping }));
  await until("it is sent twice", () => sendsBy(buyer).length >= 2);
  chain.isDropping = false;
  const { text, wasEarly } = await answer;
  assert.deepEqual([text, wasEarly, await spentBy(buyer)], ["sunny", false, PRICE]);
  assert.equal(new Set(sendsBy(buyer).map(({ signature }) => signature)).size, 1);
});

test("one that no block takes is released once its blockhash has expired for good", async () => {
  const buyer = await chain.fundedWallet();
  chain.isDropping = true;
  const answer = shop.buy(buyer);
  await until("it is sent", () => sendsBy(buyer).length);
  await chain.expire();
  const { error, id } = await answer;
  assert.deepEqual(
    [error.code, error.money_moved, await spentBy(buyer)],
    ["payment_unsettleable", "no", 0n],
  );
  assert.match(error.message, /before its blockhash expired/);
  assert.equal((await shop.operator(`payments/${id}`)).gas_wei, "0");
});

test("a node that has pruned the blocks leaves it unknown, until one shows them", async () => {
  const [buyer, leaving] = [await chain.fundedWallet(), new AbortController()];
  chain.isDropping = true;
  shop.send(await shop.sign(buyer), { signal: leaving.signal }).catch(() => {});
  await until("it is sent", () => sendsBy(buyer).length);
  leaving.abort();
  chain.firstSlot = Number.MAX_SAFE_INTEGER;
  await chain.expire();
  const isUnknown = async () =>
    (await shop.operator(`payments?payer=${buyer.address}`)).payments.find((it) =>
      /^unknown/.test(it.reason),
    );
  const { id, status, transaction, actions } = await until("it is unknown", isUnknown);
  assert.deepEqual(
    [status, transaction, actions],
    ["settling", sendsBy(buyer)[0].signature, ["write-off"]],
  );
  assert.equal((await shop.operator(`payments/${id}/write-off`, "POST")).status, "released");
});

test("a wallet that is emptied while the provider runs gets no answer, and costs no fee", async () => {
  const buyer = await chain.fundedWallet();
  shop.upstream.answer = (response) => chain.empty(buyer).then(() => response.end("sunny"));
  const { error } = await shop.buy(buyer);
  assert.deepEqual(
    [error.code, error.money_moved, sendsBy(buyer)],
    ["payment_unsettleable", "no", []],
  );
  assert.match(error.message, /insufficient funds/);
  assert.equal((await shop.operator(`networks/solana-devnet/payers/${buyer.address}`)).failures, 0);
});

async function failInBlock(buyer) {
  const failures = () =>
    chain.landed.filter((it) => it.err && it.accounts.includes(buyer.address)).length;
  const earlier = failures();
  chain.before = (method) => method === "sendTransaction" && chain.empty(buyer);
  const answer = shop.buy(buyer);
  await until("it has failed in a block", () => failures() > earlier);
  chain.before = undefined;
  chain.advance(32);
  const answered = await answer;
  await chain.mint(buyer.address, FUNDS);
  return answered;
}

test("one that is emptied at the last moment gets none either, and costs at most three fees", async () => {
  const buyer = await chain.fundedWallet();
  const { error, id } = await failInBlock(buyer);
  assert.deepEqual([error.code, error.money_moved], ["payment_unsettleable", "no"]);
  assert.equal((await shop.operator(`payments/${id}`)).gas_wei, "10001000000000");
  assert.equal((await shop.operator(`networks/solana-devnet/payers/${buyer.address}`)).failures, 1);

  await failInBlock(buyer);
  await failInBlock(buyer);
  const calls = shop.upstream.requests.length;
  assert.match((await shop.buy(buyer)).error.message, /3 of this wallet's payments have failed/);
  assert.equal(shop.upstream.requests.length, calls);
  await runJson(["payments", "--config", shop.file, "forgive", id]);
  assert.equal((await shop.buy(buyer)).text, "sunny");
});

test("a confirmed block that is undone is a debt to the seller, and an alert", async () => {
  const { id } = await shop.buy(await chain.fundedWallet());
  chain.isDropping = true;
  chain.landed.pop();
  await chain.expire();
  await shop.untilStatus(id, "failed");
  assert.equal((await shop.operator(`payments/${id}`)).debt, "open");
  await shop.process.printed(/is owed 1000 units/);
});

test("on faster blocks, a blockhash has less time left", async () => {
  const fast = await startSolana({ slotMs: 200 });
  const [quick, buyer] = [await openShop(fast), await fast.fundedWallet()];
  const payment = await quick.sign(buyer);
  // At 400 ms a block, 18 s would be left.
  fast.advance(105);
  assert.equal((await quick.send(payment)).error.code, "payment_expired");
  assert.equal((await quick.buy(buyer)).text, "sunny");
  await quick.process.stop();
});

test("while the node is down nothing is sold, the seller is told, and then sales go on", async () => {
  const buyer = await chain.fundedWallet();
  const [payment, calls] = [await shop.sign(buyer), shop.upstream.requests.length];
  chain.before = () => Promise.reject(new Error("Internal error"));
  assert.equal((await shop.send(payment)).error.code, "chain_unavailable");
  assert.deepEqual(
    [(await fetch(shop.forecast)).status, shop.upstream.requests.length],
    [402, calls],
  );
  await until("it is a problem", async () =>
    /no node of solana-devnet answers/.test((await problemsOf(shop)).unhealthy),
  );
  chain.before = undefined;
  await until("it is over", async () => !(await problemsOf(shop)).unhealthy);
  assert.equal((await shop.buy(buyer)).text, "sunny");
});

test("a fee payer with no SOL, and a payee with no account, are told what to do", async () => {
  const [payee, buyer] = [await newWallet(), await chain.fundedWallet()];
  const setup = await stock(chain, {
    provider: { pay_to: payee.address, timeout_secs: 120 },
    network: { gas: { coin_price: "200 USDC" } },
  });
  chain.giveSol(setup.feePayer.address, 890_880n);
  const doctor = () => run(["doctor", "--config", setup.file]);
  const { code, output } = await doctor();
  assert.equal(code, 1);
  assert.match(
    output,
    new RegExp(
      `fail .* holds 0 SOL, too little for a payment; send some to ${setup.feePayer.address}`,
    ),
  );
  assert.match(output, new RegExp(`fail .* ${payee.address} has no account for USDC`));
  assert.match(
    output,
    /warn .* sells for 0.001 USDC, and settling one call costs 0.002001 USDC, so it loses money/,
  );

  const poor = await open(setup);
  const problems = await until("both are problems", async () => {
    const found = await problemsOf(poor);
    return found.unhealthy && found.no_token_account && found;
  });
  assert.match(
    problems.unhealthy,
    new RegExp(`send SOL on solana-devnet to ${setup.feePayer.address}`),
  );
  assert.match(problems.no_token_account, /send it any amount of USDC/);
  assert.equal((await poor.buy(buyer)).error.code, "chain_unavailable");
  chain.giveSol(setup.feePayer.address);
  await until("it has SOL", async () => !(await problemsOf(poor)).unhealthy);
  assert.match((await poor.buy(buyer)).error.message, /has no account for USDC/);
  await chain.mint(payee.address, 0n);
  assert.deepEqual([(await poor.buy(buyer)).text, poor.upstream.requests.length], ["sunny", 1]);
  const mended = await doctor();
  assert.equal(mended.code, 0, mended.output);
  assert.match(mended.output, /warn .* under 50 s to begin an answer/);
});
