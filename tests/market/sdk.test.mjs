// `farthing/market`: a buyer checks what a seller signed and uses it, and a seller lists with no gas.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import * as sdk from "farthing/market";
import { stringToHex } from "viem";
import { startProfile } from "../support/browser.mjs";
import { newAccount } from "../support/chain.mjs";
import { FORECAST, FUNDS } from "../support/channel-page.mjs";
import { openNode } from "../support/channels.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { details, openListedShop, startMarketChain } from "../support/market.mjs";
import {
  AUTH,
  authFor,
  blobOf,
  LIBRARIES,
  moveAgent,
  newSeller,
  RECEIPT,
  receiptFor,
  sendTransaction,
  sha256,
} from "../support/market-signing.mjs";
import { encodeHeader, nowSecs } from "../support/payments.mjs";
import { ROOT } from "../support/process.mjs";
import { failsWith, newPayer } from "../support/sdk.mjs";
import { startSeller } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";
import { PRICE } from "../support/shop.mjs";

const chain = await startMarketChain();
const { market } = chain;
const options = { market, rpc: chain.url };
const shop = await openListedShop(null, chain, { open: openNode, market: { poll_ms: 1000 } });
const profile = await startProfile();
const [honest, rival] = [await newSeller(chain), await newSeller(chain)];
const FEEDBACK = { score: 87, tags: ["accurate", "fast"] };

// Sends a buyer's two transactions, and reads them back from the contracts.
async function assertRecorded(buyer, buyerAgentId, transactions) {
  for (const transaction of transactions) await sendTransaction(chain, buyer, transaction);
  const last = await chain.view("purchaseLog", "purchaseCount");
  const purchase = await chain.view("purchaseLog", "getPurchase", last);
  assert.deepEqual(
    [purchase.listingId, purchase.buyerAgentId, purchase.amount],
    [shop.listingId, buyerAgentId, PRICE],
  );
  const [feedback] = await chain.view("reputation", "getFeedbackPage", shop.agentId, 0, 100);
  const { clientAddress, score, tag1, tag2 } = feedback.at(-1);
  const tags = FEEDBACK.tags.map((tag) => stringToHex(tag, { size: 32 }));
  assert.deepEqual([clientAddress, score, tag1, tag2], [buyer.address, FEEDBACK.score, ...tags]);
}

test("the package exports the entry for Node, and its module", () => {
  const [entry, wasm] = ["farthing/market", "farthing/market.wasm"].map((name) =>
    fileURLToPath(import.meta.resolve(name)),
  );
  assert.equal(entry, join(ROOT, "pkg/sdk/market-node.js"));
  assert.ok(existsSync(wasm), wasm);
});

for (const [name, rpc] of Object.entries({ "a URL": chain.url, "a provider": chain.client })) {
  test(`Node pays, checks through ${name}, logs and rates`, async () => {
    const buyer = await chain.buyer(FUNDS);
    const agentId = await chain.register(buyer);
    const pay = await newPayer({ key: buyer.key });
    const response = await pay(shop.urlOf(), { headers: { "X-Buyer-Agent-Id": String(agentId) } });
    const sale = { market, rpc, listingId: shop.listingId };
    const checked = [
      await sdk.checkSellerReceipt(response, sale),
      await sdk.checkFeedbackAuth(response, sale),
    ];
    const [receipt, auth] = JSON.parse(JSON.stringify(checked));
    assert.equal(await response.text(), "sunny");
    await assertRecorded(buyer, agentId, [
      await sdk.logPurchaseTransaction(receipt),
      await sdk.feedbackTransaction(auth, FEEDBACK),
    ]);
  });
}

// Runs in the page, whose `sdk` is the main entry.
async function buyInPage({ key, url, peer, path, agentId, sale, feedback }) {
  const market = await import("/sdk/market.js");
  const init = { headers: { "X-Buyer-Agent-Id": String(agentId) } };
  const terms = { maxPerCall: "0.001 USDC" };
  let response;
  if (peer) {
    const channel = await globalThis.sdk.openChannel({
      wallet: ethereum,
      peer,
      deposit: "1 USDC",
      ...terms,
    });
    response = await channel.fetch(path, init);
  } else {
    response = await (await globalThis.sdk.createPayingFetch({ key, ...terms }))(url, init);
  }
  const options = { ...sale, rpc: ethereum };
  return [
    await market.logPurchaseTransaction(await market.checkSellerReceipt(response, options)),
    await market.feedbackTransaction(await market.checkFeedbackAuth(response, options), feedback),
  ];
}

const RAILS = { HTTP: { url: shop.urlOf() }, "a channel": { peer: shop.ws, path: FORECAST } };
for (const [name, rail] of Object.entries(RAILS)) {
  test(`Chromium pays over ${name}, checks, logs and rates`, async (t) => {
    const buyer = await chain.buyer(FUNDS);
    const agentId = await chain.register(buyer);
    const tab = await (await profile.newSite()).newTab(t, injectedWallet(chain, buyer));
    const sale = { market, listingId: shop.listingId };
    const order = { ...rail, key: buyer.key, agentId, sale, feedback: FEEDBACK };
    await assertRecorded(buyer, agentId, await tab.run(buyInPage, order));
  });
}

const elsewhere = newAccount().address;

// Buys from a seller that signs with these changes, or sends these `headers` instead.
async function buyFrom(
  { owner, agentId, listingId },
  { receipt, auth, signer = owner, headers } = {},
) {
  const { sign } = LIBRARIES.viem;
  const stall = await startSeller({
    async paid(response, { header, payment }) {
      const client = payment.payload.authorization.from;
      const sold = receiptFor(market, listingId, { paymentHash: sha256(header), ...receipt });
      const signed = {
        "x-seller-receipt": encodeHeader(await sign(RECEIPT, sold, signer)),
        "x-feedback-auth": blobOf(await sign(AUTH, authFor(market, agentId, client, auth), signer)),
      };
      response.writeHead(200, headers ?? signed).end();
    },
  });
  return (await newPayer())(stall.url);
}

const CHECKS = { receipt: sdk.checkSellerReceipt, auth: sdk.checkFeedbackAuth };
const sale = { ...options, listingId: honest.listingId };
const MISFITS = {
  "a receipt for another payment": ["receipt", { paymentHash: sha256("other") }, /another payment/],
  "a receipt for another amount": ["receipt", { amount: "1001" }, /another amount/],
  "a receipt for another listing": ["receipt", { listingId: rival.listingId }, /another listing/],
  "a receipt for another buyer": ["receipt", { buyerAgentId: 1 }, /another buyer/],
  "a receipt for another chain": ["receipt", { chainId: 8453 }, /another chain/],
  "a receipt for another log": ["receipt", { purchaseLog: elsewhere }, /another purchase log/],
  "another client's feedbackAuth": ["auth", { clientAddress: elsewhere }, /another client/],
  "another agent's feedbackAuth": ["auth", { agentId: rival.agentId }, /another agent/],
  "another chain's feedbackAuth": ["auth", { chainId: 8453 }, /another chain/],
  "an expired feedbackAuth": ["auth", { expiry: nowSecs() - 1 }, /expired/],
};
for (const [name, [kind, changes, message]] of Object.entries(MISFITS)) {
  test(`refuses ${name}, and takes what came with it`, async () => {
    const response = await buyFrom(honest, { [kind]: changes });
    await failsWith(CHECKS[kind](response, sale), "invalid_attestation", { message });
    await CHECKS[kind === "auth" ? "receipt" : "auth"](response, sale);
  });
}

const garbage = { "x-seller-receipt": "%%%", "x-feedback-auth": "%%%" };
const FORGERIES = {
  "a stranger's signature": [{ signer: rival.owner }, "invalid_signature", /did not sign/],
  "an answer with no headers": [{ headers: {} }, "invalid_attestation", /had no x-/i],
  "headers that cannot be read": [{ headers: garbage }, "invalid_attestation", /x-\S+ header/i],
};
for (const [name, [changes, code, message]] of Object.entries(FORGERIES)) {
  test(`both checks refuse ${name}`, async () => {
    const response = await buyFrom(honest, changes);
    for (const check of Object.values(CHECKS))
      await failsWith(check(response, sale), code, { message });
  });
}

test("both checks refuse a former owner's signature", async () => {
  const seller = await newSeller(chain);
  const response = await buyFrom(seller);
  for (const check of Object.values(CHECKS)) await check(response, options);
  await moveAgent(chain, seller.agentId, seller.owner, rival.owner);
  const message = new RegExp(`${rival.owner.address} did not sign`);
  for (const check of Object.values(CHECKS))
    await failsWith(check(response, options), "invalid_signature", { message });
});

test("both checks need a paid response, and a node on the market's chain", async () => {
  const response = await buyFrom(honest);
  const answering = (result) =>
    startServer((_, response) => response.end(JSON.stringify({ jsonrpc: "2.0", id: 1, result })));
  const [mainnet, mute] = [await answering("0x2105"), await answering(undefined)];
  for (const check of Object.values(CHECKS)) {
    await failsWith(check(response, { market, rpc: mainnet.url }), "wrong_network", {
      message: /8453, .* 84532/,
    });
    const { message } = await failsWith(
      check(response, { market, rpc: `${mute.url}/token` }),
      "chain_unavailable",
    );
    assert.doesNotMatch(message, /127\.0\.0\.1|token/);
    await failsWith(check(new Response(null, response), options), "invalid_option");
    await failsWith(check(response, { market }), "invalid_option", { message: /rpc/ });
  }
});

const signedOrder = async (change, { key }, changes) =>
  sdk.signListing({ ...(await sdk.prepareListing(change, options)), ...changes }, { key });

test("an owner with no gas creates, updates, pauses and resumes a listing", async () => {
  const [owner, courier] = [newAccount(), await chain.buyer(1)];
  const agentId = await chain.register(courier);
  await moveAgent(chain, agentId, courier, owner);
  const listingId = Number(await chain.view("marketplace", "listingCount")) + 1;
  const STEPS = [
    [{ action: "create", agentId, details: details() }, PRICE, true],
    [
      { action: "update", listingId, details: details({ pricePerRequest: 2n ** 127n }) },
      2n ** 127n,
      true,
    ],
    [{ action: "pause", listingId }, 2n ** 127n, false],
    [{ action: "resume", listingId }, 2n ** 127n, true],
  ];
  for (const [nonce, [change, price, active]] of STEPS.entries()) {
    const before = nowSecs();
    const signed = await signedOrder(change, owner);
    assert.equal(signed.nonce, nonce);
    assert.ok(before + 3600 <= signed.deadline && signed.deadline <= nowSecs() + 3600);
    await sendTransaction(
      chain,
      courier,
      await sdk.listingTransaction(await sdk.checkListing(signed, options)),
    );
    const listing = await chain.view("marketplace", "getListing", listingId);
    assert.deepEqual(
      [listing.agentId, listing.pricePerRequest, listing.active],
      [agentId, price, active],
    );
    await failsWith(sdk.checkListing(signed, options), "invalid_attestation", { message: /nonce/ });
  }
});

const pause = { action: "pause", listingId: honest.listingId };
const BAD_ORDERS = {
  "a stranger's order": [rival.owner, {}, "invalid_signature", /did not sign/],
  "an expired order": [honest.owner, { deadline: nowSecs() - 1 }, "invalid_attestation", /expired/],
  "an order out of turn": [honest.owner, { nonce: 1 }, "invalid_attestation", /next is 0/],
  "another chain's order": [honest.owner, { chainId: 8453 }, "wrong_network", /chain 8453/],
  "another marketplace's order": [
    honest.owner,
    { marketplace: elsewhere },
    "wrong_network",
    /marketplace/,
  ],
  "an order for no listing": [honest.owner, { listingId: 9999 }, "not_found", /9999/],
};
for (const [name, [signer, changes, code, message]] of Object.entries(BAD_ORDERS)) {
  test(`checkListing refuses ${name}`, async () => {
    await failsWith(sdk.checkListing(await signedOrder(pause, signer, changes), options), code, {
      message,
    });
  });
}
