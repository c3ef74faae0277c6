// `POST /market/orders`: which signed orders a gateway pays for, and how many.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { scratchFile } from "../support/cli.mjs";
import { details, startMarketChain } from "../support/market.mjs";
import { LIBRARIES, newSeller, ORDER } from "../support/market-signing.mjs";
import { nowSecs } from "../support/payments.mjs";
import { openShop } from "../support/shop.mjs";

const chain = await startMarketChain();
const { chainId, marketplace } = chain.market;
const listing = (id) => chain.view("marketplace", "getListing", id);

async function post({ url }, order) {
  const body = typeof order === "string" ? order : JSON.stringify(order);
  const response = await fetch(`${url}/market/orders`, { method: "POST", body });
  return { status: response.status, headers: response.headers, body: await response.json() };
}

async function openRelay(t, { sponsor, ...limits } = {}) {
  sponsor ??= await chain.buyer(1);
  const key = { key_file: scratchFile("relay.key", sponsor.key) };
  const relay = { key, per_agent: 10, per_day: 100, ...limits };
  const shop = await openShop(t, chain, { market: { marketplace, relay } });
  return {
    sent: () => chain.client.getTransactionCount(sponsor),
    async answers(status, order) {
      const answer = await post(shop, order);
      assert.equal(answer.status, status, JSON.stringify(answer.body));
      return answer;
    },
  };
}

async function sign({ owner, agentId }, change) {
  const nonce = Number(await chain.view("marketplace", "nonces", agentId));
  const order = { chainId, marketplace, nonce, deadline: nowSecs() + 3600, ...change };
  return LIBRARIES.viem.sign(ORDER, order, owner);
}
const pausing = (seller, changes) =>
  sign(seller, { action: "pause", listingId: seller.listingId, ...changes });
const creating = (seller, changes) =>
  sign(seller, {
    action: "create",
    agentId: seller.agentId,
    details: details({ pricePerRequest: "7", ...changes }),
  });

test("relays nothing unless it is configured to", async (t) => {
  const shop = await openShop(t, chain, { market: { marketplace } });
  const { status, body } = await post(shop, await pausing(await newSeller(chain)));
  assert.equal(status, 404);
  assert.match(body.message, /send yours as a transaction/);
});

test("pays for a good order once", async (t) => {
  const [relay, seller] = [await openRelay(t), await newSeller(chain)];
  const order = await creating(seller, { name: "Tides" });
  const { body } = await relay.answers(200, order);
  const { name, pricePerRequest } = await listing(body.listing_id);
  assert.deepEqual([name, pricePerRequest], ["Tides", 7n]);
  assert.equal((await chain.rpc("eth_getTransactionReceipt", body.transaction)).status, "0x1");
  await relay.answers(400, order);
  assert.equal(await relay.sent(), 1);
});

test("a bad order costs no gas and is not counted", async (t) => {
  const relay = await openRelay(t, { per_agent: 1, per_day: 1 });
  const seller = await newSeller(chain);
  const good = await pausing(seller);
  const bad = {
    forged: await pausing({ ...seller, owner: newAccount() }),
    altered: { ...good, deadline: good.deadline + 1 },
    expired: await pausing(seller, { deadline: nowSecs() - 3600 }),
    "out of turn": await pausing(seller, { nonce: 5 }),
    "for another chain": await pausing(seller, { chainId: 1 }),
    "for no listing": await pausing(seller, { listingId: 99_999 }),
    "refused by the contract": await creating(seller, { category: "unknown" }),
    "not JSON": "pause it",
    empty: "",
  };
  for (const [name, order] of Object.entries(bad))
    await t.test(name, () => relay.answers(400, order));
  await relay.answers(413, JSON.stringify(good).padEnd(32 * 1024 + 1));
  assert.equal(await relay.sent(), 0);
  await relay.answers(200, good);
  assert.equal((await listing(seller.listingId)).active, false);
});

test("limits each agent's orders in a day, and everyone's", async (t) => {
  const relay = await openRelay(t, { per_agent: 1, per_day: 2 });
  const [first, second] = [await newSeller(chain), await newSeller(chain)];
  async function assertLimited(order) {
    const { headers } = await relay.answers(429, order);
    assert.ok(Number(headers.get("retry-after")) > 0);
  }
  await relay.answers(200, await pausing(first));
  await assertLimited(await creating(first));
  await relay.answers(200, await pausing(second));
  await assertLimited(await pausing(await newSeller(chain)));
  assert.equal(await relay.sent(), 2);
});

test("copies of an order that come together are paid for and counted once", async (t) => {
  const [relay, seller] = [await openRelay(t, { per_agent: 4 }), await newSeller(chain)];
  const order = await pausing(seller);
  await Promise.allSettled(Array.from({ length: 4 }, () => relay.answers(200, order)));
  assert.deepEqual([await relay.sent(), (await listing(seller.listingId)).active], [1, false]);
  await relay.answers(200, await creating(seller));
});

test("a relay with no gas tells nothing of its wallet or its node", async (t) => {
  const [sponsor, seller] = [newAccount(), await newSeller(chain)];
  const relay = await openRelay(t, { sponsor });
  const { body } = await relay.answers(503, await pausing(seller));
  assert.match(body.message, /send yours as a transaction/);
  const secrets = [sponsor.address.slice(2), new URL(chain.url).host, "wei", "ETH"];
  assert.doesNotMatch(JSON.stringify(body), new RegExp(secrets.join("|"), "i"));
  assert.equal((await listing(seller.listingId)).active, true);
});
