// A buyer cannot learn about an answer, without paying for it, through HTTP's validators.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { startServer } from "../support/server.mjs";
import { openStall, PRICE, served } from "../support/stall.mjs";

const DATE = "Wed, 01 Jan 2025 00:00:00 GMT";
const VALIDATORS = { etag: '"buy"', "last-modified": DATE };
const CONDITIONS = {
  "if-match": '"buy"',
  "if-none-match": '"sell"',
  "if-modified-since": DATE,
  "if-unmodified-since": DATE,
};

const upstream = await startServer(({ url }, response) => {
  if (url === "/beyond") response.writeHead(416, { ...VALIDATORS, "content-range": "bytes */3" });
  else response.writeHead(200, VALIDATORS);
  response.end("buy");
});
const prices = {
  "GET /signal": PRICE,
  "PUT /signal": PRICE,
  "GET /beyond": PRICE,
  "GET /free": "free",
};
const stall = await openStall(await startChain(), {
  providers: { shop: { upstream: upstream.url, prices } },
});

const among = (wanted, headers) =>
  Object.fromEntries([...new Headers(headers)].filter(([name]) => name in wanted));
const conditionsSeen = () => among(CONDITIONS, upstream.requests.at(-1).headers);

test("a paid GET loses its conditions, and its answer keeps its validators", async () => {
  const payer = await stall.payer(5000);
  const response = await stall.buy(payer, "shop/signal", { headers: CONDITIONS });
  assert.equal(await served(response), "buy");
  assert.deepEqual(conditionsSeen(), {});
  assert.deepEqual(among(VALIDATORS, response.headers), VALIDATORS);
  await stall.assertPaid(payer, 1000);
});

test("a free GET keeps its conditions", async () => {
  await served(fetch(stall.url("shop/free"), { headers: CONDITIONS }));
  assert.deepEqual(conditionsSeen(), CONDITIONS);
});

test("a paid PUT keeps its conditions, which guard against a lost update", async () => {
  const payer = await stall.payer(5000);
  await served(stall.buy(payer, "shop/signal", { method: "PUT", headers: CONDITIONS }));
  assert.deepEqual(conditionsSeen(), CONDITIONS);
  await stall.assertPaid(payer, 1000);
});

test("an answer that is not charged has no validators and no length of the whole", async () => {
  const payer = await stall.payer(5000);
  const { status, headers } = await stall.buy(payer, "shop/beyond");
  assert.equal(status, 416);
  assert.deepEqual([among(VALIDATORS, headers), headers.get("content-range")], [{}, null]);
  await stall.assertPaid(payer, 0);
});
