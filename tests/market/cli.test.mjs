// A seller's and a buyer's verbs, checked on the chain.

import assert from "node:assert/strict";
import { test } from "node:test";
import { keccak256, sha256, stringToHex } from "viem";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { down, on, SEND, startFlakyNode } from "../support/flaky-node.mjs";
import { details, openListedShop, startMarketChain } from "../support/market.mjs";
import { flags, marketUser, signReceipt } from "../support/market-cli.mjs";
import { sentBy } from "../support/mining.mjs";
import { encodeHeader } from "../support/payments.mjs";
import { offer, receiptHeaders, redirect, startSeller } from "../support/seller.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
const shop = await openListedShop(null, chain);
const [seller, stranger] = [await marketUser(chain), await marketUser(chain)];
const agent = await chain.register(seller.account);

const ENDPOINT = "http://127.0.0.1/forecast";
const MAX = ["--max", "0.01 USDC", "--private-address", "127.0.0.1"];
const listing = (changes) => [
  "list",
  ...flags({
    ...{ agent, category: "weather", name: "Tides", endpoint: ENDPOINT, price: "0.002 USDC" },
    ...changes,
  }),
];
const listed = (id) => chain.view("marketplace", "getListing", id);
const feedback = async () =>
  (await chain.view("reputation", "getFeedbackPage", shop.agentId, 0, 1000))[0];
const feedbackBy = async ({ address }) =>
  (await feedback()).filter(({ clientAddress }) => clientAddress === address);
const buy = async (buyer, ...more) =>
  (await buyer.json("buy", shop.listingId, ...MAX, ...more)).payment.payment_id;
const foreign = await buy(stranger);

test("registers an agent by its URI, and gives it another", async () => {
  const { agent_id, owner, registry } = await seller.json("register", "--uri", "ipfs://first");
  assert.deepEqual([owner, registry], [seller.address, chain.market.identity]);
  assert.equal(await chain.view("identity", "ownerOf", agent_id), seller.address);
  assert.equal(await chain.view("identity", "tokenURI", agent_id), "ipfs://first");
  assert.match(await seller.text("set-uri", agent_id, "--uri", "ipfs://next"), /has its new URI/);
  await stranger.refused(/does not own the agent/, "set-uri", agent_id, "--uri", "ipfs://theirs");
  assert.equal(await chain.view("identity", "tokenURI", agent_id), "ipfs://next");
});

test("keeps a named agent's metadata on the chain, and shows it", async () => {
  const named = flags({ name: "Tide Tables", description: "High and low", tag: "sea" });
  const [, id] = (await seller.text("register", ...named)).match(/^Agent (\d+) is registered to/);
  const file = await (await fetch(await chain.view("identity", "tokenURI", id))).json();
  const wanted = { name: "Tide Tables", description: "High and low", tags: ["sea"] };
  assertHas(file, wanted);
  const listingId = await chain.list(seller.account, id);
  const card = await stranger.json("show", "--agent", id);
  assertHas(card, { owner: seller.address, banned: false, ratings: 0, listings: [listingId] });
  assertHas(card.profile, wanted);
  assert.match(await stranger.text("show", "--agent", id), /^Name +Tide Tables$/m);
});

test("lists, changes only what is named, pauses and resumes", async () => {
  const { listing_id: id } = await seller.json(...listing({ metadata_uri: "ipfs://schema" }));
  const wanted = {
    ...{ agentId: agent, active: true, name: "Tides", endpoint: ENDPOINT, paymentToken: USDC },
    ...{ metadataURI: "ipfs://schema", pricePerRequest: 2000n },
    categoryHash: keccak256(stringToHex("weather")),
  };
  assertHas(await listed(id), wanted);
  for (const [args, says, changed] of [
    [["--price", "0.5 USDC"], "is updated", { pricePerRequest: 500_000n }],
    [["--name", "Ebb", "--metadata-uri", ""], "is updated", { name: "Ebb", metadataURI: "" }],
    [["--endpoint", `${ENDPOINT}/2`], "is updated", { endpoint: `${ENDPOINT}/2` }],
    [["--category", "news"], "is updated", { categoryHash: keccak256(stringToHex("news")) }],
    [["--pause"], "is off sale", { active: false }],
    [["--resume"], "is on sale again", { active: true }],
  ]) {
    const text = await seller.text("update", id, ...args);
    assert.match(text, new RegExp(`^Listing ${id} ${says}, in 0x[0-9a-f]{64}\\.$`, "m"));
    assertHas(await listed(id), Object.assign(wanted, changed));
  }
  assertHas(await stranger.json("show", id), {
    ...{ id, agent_id: agent, active: true, name: "Ebb", category: "news", token: USDC },
    ...{ amount: "500000", price: "0.5 USDC", owner: seller.address, network: "eip155:84532" },
  });
  assert.match(await stranger.text("show", id), /on sale\nName +Ebb\nCategory +news\nPrice +0\.5 /);
});

test("names the categories", async () => {
  assert.deepEqual(await stranger.json("categories"), { categories: ["weather", "news"] });
  assert.equal(await stranger.text("categories"), "weather\nnews\n");
});

const saved = (order) => scratchFile("order.json", JSON.stringify(order));
async function ownerWithoutGas() {
  const owner = await marketUser(chain, { account: newAccount() });
  const id = await chain.register(seller.account);
  await chain.transact(
    seller.account,
    "identity",
    "transferFrom",
    seller.address,
    owner.address,
    id,
  );
  return { owner, id };
}

test("an owner with no gas signs each change, and another wallet sends it once", async () => {
  const { owner, id: agentId } = await ownerWithoutGas();
  await owner.refused(/gas|ether|funds/i, ...listing({ agent: agentId }));
  const first = saved(await owner.json(...listing({ agent: agentId }), "--sign"));
  const { listing_id: id } = await stranger.json("submit", first);
  assertHas(await listed(id), { agentId, name: "Tides", active: true });
  await stranger.refused(/has the nonce 0, and agent \d+'s next is 1/, "submit", first);
  for (const [args, changed] of [
    [["--price", "1 USDC"], { pricePerRequest: 1_000_000n }],
    [["--pause"], { active: false }],
    [["--resume"], { active: true }],
  ]) {
    const order = scratchFile("order.json", await owner.text("update", id, ...args, "--sign"));
    await stranger.text("submit", order);
    assertHas(await listed(id), changed);
  }
  assert.equal(await sentBy(chain, owner), 0);
});

test("refuses an order that is changed, late, or for somewhere else", async () => {
  const { owner, id } = await ownerWithoutGas();
  const sign = (...more) => owner.json(...listing({ agent: id }), "--sign", ...more);
  const [brief, order] = [await sign("--valid-secs", 1), await sign()];
  for (const [why, changes] of [
    [/did not sign/, { details: { ...order.details, pricePerRequest: "1" } }],
    [/did not sign/, { deadline: order.deadline + 1 }],
    [/did not sign/, { agentId: agent }],
    [/is for the marketplace 0x/, { marketplace: newAccount().address }],
    [/on chain 8453\b/, { chainId: 8453 }],
    [/version/, { version: 2 }],
    [/signature/, { signature: undefined }],
  ]) {
    await stranger.refused(why, "submit", saved({ ...order, ...changes }));
  }
  await until("the order is late", () => Date.now() / 1000 > brief.deadline + 1);
  await stranger.refused(/expired \d+ s ago/, "submit", saved(brief));
  await stranger.refused(/did not sign|does not own/, ...listing({ agent: id }), "--sign");
  await stranger.text("submit", saved(order));
});

test("deploys once for each owner, and an order counts in one marketplace only", async () => {
  const deploy = ({ key }) =>
    runJson(["deploy", "--market", "--rpc", chain.url], { env: { FARTHING_PRIVATE_KEY: key } });
  const before = await sentBy(chain, chain.admin);
  assert.equal((await deploy(chain.admin)).contracts.marketplace, chain.market.marketplace);
  assert.equal(await sentBy(chain, chain.admin), before);

  const { marketplace, identity, reputation } = (await deploy(stranger.account)).contracts;
  assert.notEqual(marketplace, chain.market.marketplace);
  assertHas(chain.market, { identity, reputation });
  const order = await seller.json(...listing(), "--sign");
  const submit = (order) => ["submit", saved(order), "--marketplace", marketplace];
  await stranger.refused(/is for the marketplace/, ...submit(order));
  await stranger.refused(/did not sign/, ...submit({ ...order, marketplace }));
});

test("buys, logs once and rates once", async () => {
  const buyer = await marketUser(chain);
  assert.equal(await buyer.text("purchases"), "Nothing was bought here.\n");
  const own = await chain.register(buyer.account);
  const bought = await buyer.json("buy", shop.listingId, ...MAX, "--agent", own, "-q", "at=Å &b");
  const { payment_id: id, seller_receipt } = bought.payment;
  assert.equal(bought.body, "sunny");
  assert.equal(shop.upstream.requests.at(-1).url, "/forecast?at=%C3%85+%26b");
  await shop.untilSettled({ id });
  assert.equal(await buyer.outlay(), 1000n);

  buyer.env.FARTHING_PRIVATE_KEY = stranger.account.key;
  await buyer.refused(/does not own the buyer's agent/, "log", id);
  await buyer.refused(new RegExp(`only ${buyer.address}, which paid`), "rate", id, 1);
  buyer.env.FARTHING_PRIVATE_KEY = buyer.account.key;

  const logged = await buyer.json("log", id);
  assertHas(await chain.view("purchaseLog", "getPurchase", logged.purchase_id), {
    ...{ listingId: shop.listingId, buyerAgentId: own, amount: 1000n },
    paymentHash: seller_receipt.paymentHash,
  });
  const sent = await sentBy(chain, buyer);
  const again = `It is purchase ${logged.purchase_id} of the log, in ${logged.transaction}.\n`;
  assert.deepEqual([await buyer.text("log", id), await sentBy(chain, buyer)], [again, sent]);

  // The second purchase leaves the contract room for a second feedback.
  const spare = await buy(buyer);
  const rated = await buyer.json("rate", spare, 90, "--tag", "accurate", "--tag", "quick");
  const [tag1, tag2] = ["accurate", "quick"].map((tag) => stringToHex(tag, { size: 32 }));
  assertHas((await feedbackBy(buyer))[0], { score: 90, tag1, tag2 });
  await buyer.refused(new RegExp(`rated in transaction ${rated.transaction}`), "rate", spare, 10);

  const { purchases } = await buyer.json("purchases");
  assert.deepEqual(
    purchases.map((kept) => [kept.payment_id, kept.log_transaction, kept.rate_transaction]),
    [
      [spare, null, rated.transaction],
      [id, logged.transaction, null],
    ],
  );
  assert.match(await buyer.text("purchases"), /0\.001 USDC +rated\n.* 0\.001 USDC +logged\n$/);
  const shown = await buyer.text("show", shop.listingId);
  assert.match(shown, /^Purchases +1 logged, by 1 named.*^Reputation +rated 90 from 1$/ms);
});

test("rates two purchases in either order", async () => {
  const buyer = await marketUser(chain);
  const [earlier, later] = [await buy(buyer), await buy(buyer)];
  await buyer.text("rate", later, 80);
  await buyer.text("rate", earlier, 70);
  assert.equal((await feedbackBy(buyer)).length, 2);
});

test("several runs that rate one purchase at once give one feedback", async () => {
  const buyer = await marketUser(chain);
  const [, id] = [await buy(buyer), await buy(buyer)];
  const runs = await Promise.all([10, 20, 30, 40].map((score) => buyer.run("rate", id, score)));
  assert.equal(runs.filter(({ code }) => code === 0).length, 1);
  assert.equal((await feedbackBy(buyer)).length, 1);
});

test("a run that looks just before another's rating reaches the node gives no second", async () => {
  const buyer = await marketUser(chain);
  const [, id] = [await buy(buyer), await buy(buyer)];
  let isReleased = false;
  const slow = await startFlakyNode(
    chain,
    on(SEND, async (call, forward) => {
      await until("the rating is let through", () => isReleased);
      return forward(call);
    }),
  );
  const first = buyer.start("rate", id, 10, "--rpc", slow.url);
  await until("the first is on its way", () => slow.callsOf(SEND).length > 0);
  const overtaken = await startFlakyNode(
    chain,
    on("eth_getTransactionByHash", async (call, forward) => {
      const answer = await forward(call);
      isReleased = true;
      await first.exit;
      return answer;
    }),
  );
  await buyer.run("rate", id, 20, "--rpc", overtaken.url);
  isReleased = true;
  await first.exit;
  assert.equal((await feedbackBy(buyer)).length, 1);
});

const NOT_BOUGHT = {
  "a paused listing": { isPaused: true, why: /is off sale/ },
  "a price above --max": { terms: { pricePerRequest: 10_001n }, why: /raise the limit/ },
  "an endpoint that asks more than is listed": {
    mock: { accepts: [offer({ amount: "1001" })] },
    why: /asks more than its listing says/,
  },
  "a listing in another token": {
    terms: { paymentToken: newAccount().address },
    why: /is priced in 0x\w+, not in USDC/,
  },
  "an endpoint that asks for another token": {
    mock: { accepts: [offer({ asset: newAccount().address })] },
    why: /token|asset/,
  },
  "an endpoint that is not HTTP": { terms: { endpoint: "libp2p://peer" }, why: /no HTTP URL/ },
};
for (const [what, { isPaused, terms, mock, why }] of Object.entries(NOT_BOUGHT)) {
  test(`does not pay ${what}`, async () => {
    const { url, payments } = await startSeller(mock);
    const id = await chain.list(seller.account, agent, { endpoint: url, ...terms });
    if (isPaused) await chain.transact(seller.account, "marketplace", "deactivateListing", id);
    await stranger.refused(why, "buy", id, ...MAX);
    assert.deepEqual(payments, []);
  });
}

test("sends nothing to a listing's private address, unless that is named", async () => {
  const { url, calls } = await startSeller();
  for (const endpoint of [url, url.replace("127.0.0.1", "localhost")]) {
    const id = await chain.list(seller.account, agent, { endpoint });
    await stranger.refused(/pass --private-address 127.0.0.1/, "buy", id, "--max", "0.01 USDC");
  }
  assert.deepEqual(calls, []);
});

test("a transaction that never arrived does not count as done, and is made up for", async () => {
  const buyer = await marketUser(chain);
  const [id, node] = [await buy(buyer), await startFlakyNode(chain, on(SEND, down))];
  const done = async () => {
    const [{ log_transaction, rate_transaction }] = (await buyer.json("purchases")).purchases;
    return [log_transaction, rate_transaction];
  };
  await buyer.refused(/look for transaction/, "log", id, "--rpc", node.url);
  await buyer.refused(/look for transaction/, "rate", id, 10, "--rpc", node.url);
  assert.deepEqual(await done(), [null, null]);
  const [logged, rated] = [await buyer.json("log", id), await buyer.json("rate", id, 20)];
  assert.deepEqual(await done(), [logged.transaction, rated.transaction]);
  assert.equal((await feedbackBy(buyer)).length, 1);
});

test("pays for no gas that a seller's contract wallet burns", async () => {
  const [buyer, burning] = [await marketUser(chain), await openListedShop(null, chain)];
  const { payment_id } = (await buyer.json("buy", burning.listingId, ...MAX)).payment;
  // It counts down from 100,000, which takes 2.6 million gas, and then accepts any signature.
  const code = "0x620186a05b6001900380600457631626ba7e60e01b60005260206000f3";
  const [{ owner, agentId }, wallet] = [burning, newAccount().address];
  await chain.rpc("anvil_setCode", wallet, code);
  await chain.transact(owner, "identity", "transferFrom", owner.address, wallet, agentId);
  await buyer.refused(/gas, and the limit is \d+; nothing was sent/, "log", payment_id);
  await buyer.refused(/gas, and the limit is \d+; nothing was sent/, "rate", payment_id, 10);
});

test("follows no redirect from a listing's endpoint", async () => {
  const elsewhere = await startSeller();
  const mock = await startSeller({ unpaid: (response) => redirect(response, 307, elsewhere.url) });
  const id = await chain.list(seller.account, agent, { endpoint: mock.url });
  await stranger.run("buy", id, ...MAX);
  assert.deepEqual([mock.calls.length, elsewhere.calls.length], [1, 0]);
});

const signed = async (signer, sale) => encodeHeader(await signReceipt(chain, signer, sale));
const changed = (changes) => (sale) => signed(seller.account, { ...sale, ...changes });
const RECEIPTS = {
  "no receipt": [() => undefined, /no X-Seller-Receipt|gave no receipt/i],
  "an unreadable receipt": [() => "!!", /X-Seller-Receipt header/i],
  "a forged receipt": [(sale) => signed(newAccount(), sale), /did not sign/],
  "another payment's receipt": [changed({ paymentHash: sha256("0x") }), /another payment/],
  "another buyer's receipt": [changed({ buyerAgentId: agent }), /another buyer/],
  "another listing's receipt": [changed({ listingId: shop.listingId }), /another listing/],
  "a receipt for another amount": [changed({ amount: "2000" }), /another amount/],
};
async function listMock(receiptFor) {
  const { url } = await startSeller({
    async paid(response, { header }) {
      const receipt = await receiptFor({ listingId, paymentHash: sha256(stringToHex(header)) });
      if (receipt) response.setHeader("x-seller-receipt", receipt);
      response.writeHead(200, receiptHeaders()).end("served");
    },
  });
  const listingId = await chain.list(seller.account, agent, { endpoint: url });
  return listingId;
}
for (const [what, [receiptFor, why]] of Object.entries(RECEIPTS)) {
  test(`delivers an answer that has ${what}, and says so`, async () => {
    const { body, payment } = await stranger.json("buy", await listMock(receiptFor), ...MAX);
    assert.equal(body, "served");
    assert.match(payment.seller_receipt.error.message, why);
    await stranger.refused(why, "log", payment.payment_id);
  });
}

test("logs another seller's receipt while the price holds, and cannot rate unasked", async () => {
  const id = await listMock(changed({}));
  const { stdout, stderr } = await stranger.run("buy", id, ...MAX);
  assert.match(stdout, /^served\n?$/);
  assert.match(stderr, /receipt holds\n.*feedbackAuth does not hold/);
  const [, payment] = stderr.match(/market log ([^`]+)`/);
  const reprice = (pricePerRequest) =>
    chain.transact(
      seller.account,
      "marketplace",
      "updateListing",
      id,
      details({ pricePerRequest }),
    );
  await reprice(1001n);
  await stranger.refused(/now costs more than was paid/, "log", payment);
  await reprice(1000n);
  await stranger.text("log", payment);
  await stranger.refused(/no X-Feedback-Auth/i, "rate", payment, 50);
});

const asGeth = async (call, forward) => {
  const { error, result } = await forward(call);
  return error
    ? { error: { code: 3, message: "execution reverted", data: error.data } }
    : { result };
};
for (const [name, fault] of Object.entries({ anvil: undefined, geth: asGeth })) {
  test(`puts a contract's refusal into words, when the node answers as ${name} does`, async () => {
    const rpc = ["--rpc", (await startFlakyNode(chain, fault)).url];
    const id = await chain.list(seller.account, agent);
    await stranger.refused(/does not own the agent \(NotAgentOwner\)/, ...listing(), ...rpc);
    await seller.refused(/no such category/, ...listing({ category: "sport" }), ...rpc);
    await seller.refused(/active already/, "update", id, "--resume", ...rpc);
    await seller.refused(/has no listing 9999/, "buy", 9999, ...MAX, ...rpc);
    await seller.refused(/has no agent 9999/, "show", "--agent", 9999, ...rpc);
  });
}

test("prints no control character of a stranger's", async () => {
  const text = "loud\u001b[2J\u0007\r\u009b\u202e";
  await chain.transact(chain.admin, "marketplace", "addCategory", text);
  const file = { name: text, description: text, tags: [text], services: [{ endpoint: text }] };
  const id = await chain.register(seller.account, `data:${text},${JSON.stringify(file)}`);
  const terms = { name: text, category: text, endpoint: text, metadataURI: text };
  const listingId = await chain.list(seller.account, id, terms);
  for (const args of [
    ["search", "loud"],
    ["show", listingId],
    ["show", "--agent", id],
    ["categories"],
  ]) {
    const shown = await stranger.text(...args);
    assert.match(shown, /loud/);
    assert.doesNotMatch(shown.replaceAll("\n", ""), /[\p{Cc}\u202e]/u);
  }
  assert.equal((await stranger.json("show", listingId)).name, text);
});

const BAD_INPUT = {
  "an agent with no metadata": [/--uri/, "register"],
  "both a URI and a name": [/cannot be used with/, "register", "--uri=ipfs://a", "--name=A"],
  "a URI over 64 KiB": [/65537 bytes/, "register", "--uri", "x".repeat(65_537)],
  "an empty name": [/name has 1 to 128 bytes, not 0/, ...listing({ name: "" })],
  "a long name": [/name has 1 to 128 bytes, not 130/, ...listing({ name: "é".repeat(65) })],
  "an endpoint of another scheme": [/starts with https/, ...listing({ endpoint: "ftp://a" })],
  "a price of nothing": [/costs from 1|above zero/, ...listing({ price: "0 USDC" })],
  "a price in another token": [/DAI/, ...listing({ price: "1 DAI" })],
  "an update of nothing": [/name what to change/, "update", 1],
  "a pause with an edit": [/cannot be used with/, "update", 1, "--pause", "--name=A"],
  "an order that is not there": [/missing\.json/, "submit", "missing.json"],
  "an order that is not JSON": [/order.*JSON/, "submit", scratchFile("order.json", "{")],
  "an unknown listing": [/no listing 9999/, "show", 9999],
  "an unknown buyer": [/no agent 9999/, "buy", shop.listingId, ...MAX, "--agent", 9999],
  "a parameter with no value": [/NAME=VALUE/, "buy", 1, ...MAX, "--query", "city"],
  "another home's purchase": [/no purchase in this marketplace/, "log", foreign],
  "a score over 100": [/0 to 100, not 101/, "rate", foreign, 101],
  "a long tag": [/over 32 bytes/, "rate", foreign, 1, "--tag", "t".repeat(33)],
  "three tags": [/at most two tags/, "rate", foreign, 1, "--tag=a", "--tag=b", "--tag=c"],
  "a wallet as the marketplace": [
    /no (contract|marketplace)/,
    "categories",
    "--marketplace",
    seller.address,
  ],
};
for (const [what, [why, ...args]] of Object.entries(BAD_INPUT)) {
  test(`names the cause for ${what}`, () => seller.refused(why, ...args));
}

test("says how to name a marketplace", async () => {
  const lost = await marketUser(chain, { env: { FARTHING_MARKETPLACE: undefined } });
  await lost.refused(/pass --marketplace/, "search");
});
