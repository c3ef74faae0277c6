// Budgets that last, the approval hook, the history, and what a user of a model's client sees.

import assert from "node:assert/strict";
import { test } from "node:test";
import Anthropic from "@anthropic-ai/sdk";
import { createBuyer, fileStore } from "farthing/rails";
import OpenAI from "openai";
import { startProfile } from "../support/browser.mjs";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { CHAT, chat, sellModel, startModelChain } from "../support/models.mjs";
import { start } from "../support/process.mjs";
import { failsWith, newPayer, recordingSigner } from "../support/sdk.mjs";
import { offer, PAY_TO, startSeller } from "../support/seller.mjs";
import { until } from "../support/until.mjs";

const chain = await startModelChain();
const newStore = () => fileStore(scratchFolder());
const newBuyer = (options) =>
  createBuyer({ maxPerCall: "$0.05", rpc: chain.url, store: newStore(), ...options });
const PAYERS = {
  createPayingFetch: newPayer,
  async createBuyer(options) {
    const { fetch, history } = await newBuyer({
      key: options.signer ? undefined : newAccount().key,
      ...options,
    });
    return Object.assign((...request) => fetch(...request), { history });
  },
};

for (const [name, create] of Object.entries(PAYERS)) {
  test(`${name} holds a day, an origin and a payee across payers`, async () => {
    const other = newAccount().address;
    const sellers = [
      await startSeller(),
      await startSeller(),
      await startSeller({ accepts: [offer({ payTo: other })] }),
    ];
    const limits = [
      { origin: "*", perDay: "$0.002" },
      { payee: PAY_TO, total: "$0.003" },
    ];
    const budget = { perDay: "$0.004", limits, name: "shared", store: newStore() };
    const refusals = [];
    for (const { url } of sellers.flatMap((seller) => [seller, seller, seller])) {
      await (await create({ budget }))(`${url}/a?secret`).catch(({ message }) =>
        refusals.push(message),
      );
    }
    assert.deepEqual(
      sellers.map(({ payments }) => payments.length),
      [2, 1, 1],
    );
    const causes = refusals.map(
      (message) => message.match(/for (origin|payee)|daily limit of 0.004/)[0],
    );
    assert.deepEqual([...new Set(causes)], ["for origin", "for payee", "daily limit of 0.004"]);
    const { day, total, purchases } = await (await create({ budget })).history();
    assert.deepEqual([day, total, purchases.length], ["0.004 USDC", "0.004 USDC", 4]);
    const { resource, payTo, price, moneyMoved } = purchases[0];
    assert.deepEqual(
      [resource, payTo, price, moneyMoved],
      [`GET ${sellers[2].url}/a`, other, "0.001 USDC", "yes"],
    );
  });

  test(`${name} signs only what is approved, and asks only what the budget allows`, async () => {
    const [seller, signer, asked] = [await startSeller(), recordingSigner(), []];
    const answers = [() => false, () => "yes", () => Promise.reject(new Error("away")), () => true];
    const approve = (proposal) => answers[asked.push(proposal) - 1]();
    const pay = await create({ signer, approve, budget: { total: "$0.001", store: newStore() } });
    for (const _ of [1, 2]) await failsWith(pay(seller.url), "not_allowed");
    assert.equal((await failsWith(pay(seller.url), "not_allowed")).cause.message, "away");
    assert.equal(signer.asked.length, 0);
    const { payment } = await pay(seller.url);
    await failsWith(pay(seller.url), "budget_exhausted");
    assert.deepEqual(
      [asked.length, asked[3].paymentId, asked[3].price],
      [4, payment.paymentId, "0.001 USDC"],
    );
  });

  test(`${name} counts a payment once when its store cannot tell whether it was kept`, async () => {
    const seller = await startSeller();
    for (const isKept of [true, false]) {
      const inner = newStore();
      let swaps = 0;
      async function swap(...args) {
        if (swaps++ > 0) return inner.swap(...args);
        if (isKept) await inner.swap(...args);
        throw new Error("cannot tell");
      }
      const budget = { total: "$0.001", store: { get: inner.get, swap } };
      const pay = await create({ signer: recordingSigner(), budget });
      assert.equal((await pay(seller.url)).status, 200);
      const { total, purchases } = await pay.history();
      assert.deepEqual([total, purchases.length], ["0.001 USDC", 1]);
    }
  });

  test(`${name} signs nothing when its store fails, and counts nothing that was not signed`, async () => {
    const [seller, signer] = [await startSeller(), recordingSigner()];
    const broken = [
      { get: async () => undefined, swap: () => Promise.reject(new Error("full")) },
      { get: async () => "{", swap() {} },
    ];
    for (const store of broken)
      await failsWith(
        (await create({ signer, budget: { store } }))(seller.url),
        "ledger_unavailable",
      );
    assert.equal(signer.asked.length, 0);
    const unwilling = { ...signer, signTypedData: () => Promise.reject(new Error("no")) };
    const pay = await create({ signer: unwilling, budget: { store: newStore() } });
    await failsWith(pay(seller.url), "signing_failed");
    assert.equal((await pay.history()).total, "0 USDC");
  });
}

test("refuses a budget that would not hold as meant", async () => {
  const limits = [
    [{ origin: "api.example", total: "$1" }],
    [{ payee: "*" }],
    [{ payee: "*", total: "1 DAI" }],
  ];
  for (const budget of [
    { daily: "$1" },
    { perDay: 1 },
    { total: "1 DAI" },
    ...limits.map((it) => ({ limits: it })),
  ]) {
    await failsWith(newPayer({ budget }), "invalid_option");
  }
});

// Also runs in a page.
async function spendAll({ key, url }) {
  const pay = await sdk.createPayingFetch({
    key,
    maxPerCall: "$0.01",
    budget: { total: "$0.012" },
  });
  await Promise.allSettled(Array.from({ length: 10 }, () => pay(url)));
}

test("processes share the default store", async () => {
  const [seller, { key }, env] = [
    await startSeller(),
    newAccount(),
    { FARTHING_HOME: scratchFolder() },
  ];
  const script = `import * as sdk from "farthing"; await (${spendAll})(${JSON.stringify({ key, url: seller.url })})`;
  const spend = () => start(process.execPath, ["--input-type=module"], { input: script, env }).exit;
  assert.deepEqual(await Promise.all([spend(), spend(), spend(), spend()]), [0, 0, 0, 0]);
  assert.deepEqual([await spend(), seller.payments.length], [0, 12]);
});

test("tabs share IndexedDB", async (t) => {
  const [seller, { key }] = [await startSeller(), newAccount()];
  const site = await (await startProfile()).newSite();
  const spend = async () => (await site.newTab(t)).run(spendAll, { key, url: seller.url });
  await Promise.all([spend(), spend(), spend()]);
  await spend();
  assert.equal(seller.payments.length, 12);
});

test("a stored budget gets back what metered calls have not used", async (t) => {
  const shop = await sellModel(t, chain, { llm: { rails: ["upto", "batch-settlement"] } });
  for (const [options, total] of [
    [{ rails: ["upto"] }, "0.001374 USDC"],
    [{ deposit: "1 USDC" }, "0.050916 USDC"],
  ]) {
    const { key } = await chain.wallet(2_000_000);
    const buyer = await newBuyer({ key, budget: { store: newStore() }, ...options });
    for (const _ of [1, 2, 3])
      await (await buyer.fetch(shop.url + CHAT, chat({ stream: true }))).text();
    await until(`${total} is counted`, async () => {
      await chain.mine(12);
      await buyer.updateBudget();
      return (await buyer.history()).total === total;
    });
    assert.equal((await buyer.history()).purchases[0].charged, "0.000458 USDC");
  }
});

test("a refusal reaches a user of openai or Anthropic's client as its cause, at once", async () => {
  const seller = await startSeller();
  const options = {
    baseURL: seller.url,
    apiKey: "none",
    fetch: await newPayer({ maxTotal: "$0.0001" }),
  };
  for (const client of [new OpenAI(options), new Anthropic(options)]) {
    await assert.rejects(client.models.list(), {
      status: 402,
      message: /passes the total limit of 0.0001 USDC/,
    });
  }
  assert.equal(seller.calls.length, 2);
});
