// `GET /discovery/resources`: the catalogue and its pages.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { startGateway } from "../support/gateway.mjs";
import { offerOf, sendPayment, signPayment } from "../support/payments.mjs";
import { PRICE, refused, served, startUpstream } from "../support/stall.mjs";

const chain = await startChain();
const upstream = (await startUpstream()).url;
const shelves = Array.from({ length: 120 }, (_, number) => [`GET /${number}`, PRICE]);
const gateway = await startGateway(chain, {
  providers: {
    books: {
      upstream,
      description: "Books by the page",
      prices: { "POST /order": "0.25 USDC", "GET /health": "free" },
    },
    hidden: { upstream, discoverable: false, prices: { "GET /a": PRICE } },
    shelves: { upstream, prices: Object.fromEntries(shelves) },
  },
});
const ask = (query) => fetch(`${gateway.url}/discovery/resources?${query}`);
const page = async (query) => JSON.parse(await served(ask(query)));

async function everyItem(limit) {
  const items = [];
  for (let offset = 0; offset < 121; offset += limit) {
    const { items: some, pagination } = await page(`limit=${limit}&offset=${offset}`);
    assert.deepEqual(pagination, { limit, offset, total: 121 });
    items.push(...some);
  }
  return items;
}

test("the pages list each priced route once, and no free or hidden one", async () => {
  const paths = ["books/order", ...shelves.map((_, number) => `shelves/${number}`)];
  const listed = (await everyItem(50)).map(({ resource }) => resource);
  const expected = paths.map((path) => `${gateway.url}/provider/${path}`);
  assert.deepEqual(listed.toSorted(), expected.toSorted());
  assert.deepEqual(await everyItem(7), await everyItem(100));
});

test("a page holds at most 100, and none past the end", async () => {
  for (const query of ["", "limit=101"]) {
    const { items, pagination } = await page(query);
    assert.deepEqual([items.length, pagination.limit], [100, 100]);
  }
  for (const offset of ["121", "18446744073709551615"]) {
    assert.deepEqual((await page(`offset=${offset}`)).items, []);
  }
});

test("a limit or offset that is no count is invalid_request", async () => {
  await refused(ask("limit=many"), 400, "invalid_request", /limit/);
  await refused(ask("offset=-1"), 400, "invalid_request", /offset/);
});

test("a listed offer is the 402's, and can be paid without asking", async () => {
  const item = (await everyItem(100)).find(({ resource }) => resource.endsWith("/order"));
  const { type, x402Version, description, metadata, resource, accepts } = item;
  assert.deepEqual(
    [type, x402Version, description, metadata],
    ["http", 2, "Books by the page", { method: "POST", rails: ["exact"] }],
  );
  assert.deepEqual(accepts, [await offerOf(resource, "POST")]);
  const payer = await chain.wallet(300_000);
  await served(sendPayment(resource, await signPayment(payer, accepts[0]), { method: "POST" }));
  await chain.untilBalance(gateway.seller, 250_000);
  assert.equal(await chain.balanceOf(payer.address), 50_000n);
});

test("a hidden provider is still for sale", async () => {
  await refused(fetch(`${gateway.url}/provider/hidden/a`), 402, "payment_required");
});
