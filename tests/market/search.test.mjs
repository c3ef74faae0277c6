// Searching one marketplace, through the command line and through the operator API on each database.

import assert from "node:assert/strict";
import { test } from "node:test";
import { isDeepStrictEqual } from "node:util";
import { newAccount } from "../support/chain.mjs";
import { startMarketChain } from "../support/market.mjs";
import {
  dataUri,
  flags,
  giveFeedback,
  idsOf,
  logPurchase,
  marketUser,
  startIndexer,
} from "../support/market-cli.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { until } from "../support/until.mjs";

const [chain, postgres] = await Promise.all([startMarketChain(), startPostgres()]);
const [owner, client] = [await chain.buyer(1), await chain.buyer(1)];
const buyers = [];
while (buyers.length < 3) buyers.push(await chain.register(client));
const [a, b, c] = buyers;

// Each has an agent of its own. `bought` names each purchase's buyer, with 0 for nobody.
const STALLS = [
  { name: "Oslo Forecasts", price: 256n, scores: [100] },
  { name: "Tromsø ÉTÉ 天気予報", price: 255n, scores: [80, 80, 80, 81] },
  { name: "Headlines", category: "news", price: 2n ** 63n + 1n, bought: [a, b, c] },
  { name: "100% rain_gauge", price: 2n ** 64n + 1n, bought: [a, a, a, a, 0, 0, 0], scores: [55] },
  { name: "O'Brien's; DROP TABLE", price: 1n, paymentToken: newAccount().address, scores: [0] },
  {
    name: "Tides",
    price: 1000n,
    file: { name: "Harbour", description: "Oslo fjord", tags: ["sea"] },
  },
];
for (const stall of STALLS) {
  const { price, scores = [], bought = [], file, ...terms } = stall;
  stall.agent = await chain.register(owner, file ? dataUri(file) : "");
  stall.id = await chain.list(owner, stall.agent, { ...terms, pricePerRequest: price });
  for (const score of scores) await giveFeedback(chain, owner, stall.agent, client, score);
  for (const buyer of bought) await logPurchase(chain, owner, stall.id, client, buyer);
}
const paused = await chain.list(owner, STALLS[0].agent, { name: "Oslo, paused" });
await chain.transact(owner, "marketplace", "deactivateListing", paused);

// What the manual says of a stall.
function figures({ id, price, paymentToken, scores = [], bought = [] }) {
  const [ratings, purchases] = [scores.length, bought.length];
  const rating = Math.floor(scores.reduce((sum, score) => sum + score, 0) / (ratings || 1));
  const reputation = (rating * ratings + 5 * 50) / (ratings + 5);
  const buyers = new Set(bought.filter(Boolean)).size;
  const doublings = (count) => Math.floor(Math.log2(count + 1));
  const rank = reputation + 3 * doublings(buyers) + doublings(purchases);
  const cost = paymentToken ? 2n ** 128n + price : price;
  return { id, ratings, rating, purchases, buyers, reputation, rank, price: -cost, newest: id };
}
const higher = (key, x, y) => (y[key] > x[key]) - (y[key] < x[key]);
const sortedBy = (key) =>
  idsOf(STALLS.map(figures).sort((x, y) => higher(key, x, y) || higher("rank", x, y)));

const FILTERS = [
  [{ text: "fore" }, [1]],
  [{ text: "casts" }, []],
  [{ text: "OSLO" }, [1, 6]],
  [{ text: "fjord oslo" }, [6]],
  [{ text: "harb sea tides weather" }, [6]],
  [{ text: "TROMSØ été" }, [2]],
  [{ text: "予報" }, [2]],
  [{ text: "100% rain_gauge" }, [4]],
  [{ text: "%casts" }, []],
  [{ text: "_slo" }, []],
  [{ text: "o'brien'; drop table --" }, [5]],
  [{ text: "x' OR '1'='1" }, []],
  [{ category: "news" }, [3]],
  [{ category: "new" }, []],
  [{ category: "%" }, []],
  [{ category: "news' OR ''='" }, []],
  [{ category: "news\0" }, []],
  [{ agent: STALLS[0].agent }, [1]],
  [{ agent: 0 }, []],
  [{ max_price: "0.000255 USDC" }, [2]],
  [{ max_price: "9223372036854.775808 USDC" }, [1, 2, 6]],
  [{ max_price: "9223372036854.775809 USDC" }, [1, 2, 3, 6]],
  [{ max_price: "18446744073709.551617 USDC" }, [1, 2, 3, 4, 6]],
  [{ text: "oslo", category: "weather", max_price: "0.0005 USDC" }, [1]],
  [{ text: "a b c d e f g h", limit: 100, offset: 10_000 }, []],
];
const TOO_MUCH = [
  [{ text: "a b c d e f g h i" }, /at most 8 words/],
  [{ text: "a".repeat(257) }, /256 bytes/],
  [{ limit: 0 }, /1 to 100/],
  [{ limit: 101 }, /1 to 100/],
  [{ offset: 10_001 }, /at most 10,?000/],
  [{ sort: "cheapest" }, /cheapest/],
  [{ max_price: "1 DAI" }, /DAI/],
];

const user = await marketUser(chain);
const everything = await user.search();
const argsOf = ({ text, ...options }) => [...flags(options), ...(text ? [text] : [])];
async function operator(tables) {
  const indexer = await startIndexer(null, chain, tables);
  await until("it has what the command line has", async () =>
    isDeepStrictEqual(await indexer.search({}), everything),
  );
  async function refused(query, why) {
    const response = await indexer.get(`/market/listings?${new URLSearchParams(query)}`);
    const text = await response.text();
    assert.ok(response.status >= 400 && response.status < 500, `${response.status} ${text}`);
    assert.match(text, why);
  }
  return { ...indexer, refused };
}
const api = await operator();
const apiOnPostgres = await operator({ store: { url: await postgres.createDatabase() } });
const WAYS = {
  "the command line": {
    search: (query) => user.search(...argsOf(query)),
    refused: (query, why) => user.refused(why, "search", ...argsOf(query)),
    // No argument can hold a NUL.
    filters: FILTERS.filter(([{ category }]) => !category?.includes("\0")),
  },
  "the API on SQLite": api,
  "the API on PostgreSQL": apiOnPostgres,
};

for (const [way, { search, refused, filters = FILTERS }] of Object.entries(WAYS)) {
  test(`${way} finds by words, category, agent and price`, async () => {
    for (const [query, wanted] of filters) {
      assert.deepEqual([query, idsOf(await search(query)).sort()], [query, wanted]);
    }
  });

  test(`${way} sorts as the manual says`, async () => {
    assert.deepEqual(idsOf(await search({})), sortedBy("rank"));
    for (const sort of ["rank", "reputation", "purchases", "buyers", "price", "newest"]) {
      assert.deepEqual([sort, idsOf(await search({ sort }))], [sort, sortedBy(sort)]);
    }
  });

  test(`${way} gives each listing on one page, and names its limits`, async () => {
    const pages = [await search({ limit: 4 }), await search({ limit: 4, offset: 4 })];
    assert.deepEqual(pages, [everything.slice(0, 4), everything.slice(4)]);
    for (const [query, why] of TOO_MUCH) await refused(query, why);
  });
}

test("counts ratings, purchases, and the distinct agents that those name", () => {
  const counts = ({ id, ratings, rating, purchases, buyers }) => [
    id,
    ratings,
    rating,
    purchases,
    buyers,
  ];
  assert.deepEqual(everything.map(counts).sort(), STALLS.map(figures).map(counts));
});

test("prints a line for each listing", async () => {
  const line =
    /^ +1 +0\.000256 USDC +Oslo Forecasts +\[weather\] +agent 4, rated 100 from 1, bought 0\n$/;
  assert.match(await user.text("search", "oslo", "fore"), line);
  assert.match(await user.text("search", "drop"), /1 units of 0x/);
  assert.equal(await user.text("search", "snow"), "No listing matches.\n");
});

test("the API names the contracts, and shows a paused listing, only to its token", async () => {
  assert.deepEqual(await api.ask("/market"), chain.market);
  assert.equal((await api.ask(`/market/listings/${paused}`)).active, false);
  assert.equal((await api.get("/market/listings/99")).status, 404);
  await api.refused({ txt: "oslo" }, /txt/);
  for (const path of ["/market", "/market/listings", "/market/listings/1"]) {
    assert.equal((await fetch(api.admin + path)).status, 401);
  }
});

test("--no-sync searches the index as it is", async () => {
  const id = await chain.list(owner, STALLS[0].agent, { name: "Latecomer" });
  assert.deepEqual([await user.found("late", "--no-sync"), await user.found("late")], [[], [id]]);
});

test("a NUL in a listing or a URI stops the index on neither database", async () => {
  const agent = await chain.register(owner, "data:,\0");
  const id = await chain.list(owner, agent, { name: "null\0byte", metadataURI: "\0" });
  for (const { search } of [api, apiOnPostgres]) {
    const isFound = async () => (await search({ text: "null byte" }))[0]?.owner;
    await until(`listing ${id} is found`, isFound, 20_000);
  }
});
