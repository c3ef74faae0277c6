// Searches of 100,000 listings, through the operator API. Listing them on anvil would take 42 billion
// gas, so a proxy answers the indexer's reads from made-up data.

import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeFunctionData, encodeFunctionResult, keccak256, toHex, zeroHash } from "viem";
import { ABIS, details, startMarketChain } from "../support/market.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [LISTINGS, AGENTS, PURCHASES, CATEGORIES, VOCABULARY, RUNS] = [
  100_000, 5000, 50_000, 20, 20_000, 21,
];
const chain = await startMarketChain();

// The same number for the same arguments. Squaring it makes low numbers common, as words are.
const unit = (...seed) => Number(keccak256(toHex(seed.join())).slice(0, 10)) / 2 ** 32;
const skewed = (bound, ...seed) => Math.floor(unit(...seed) ** 3 * bound);
const word = (number) => `w${(number * 7919 + 46_656).toString(36)}x`;
const text = (count, ...seed) =>
  Array.from({ length: count }, (_, place) => word(skewed(VOCABULARY, place, ...seed))).join(" ");
const categories = new Map(
  Array.from({ length: CATEGORIES }, (_, number) => [
    keccak256(toHex(`kind${number}`)),
    `kind${number}`,
  ]),
);
const hashes = [...categories.keys()];

const listing = (id) => ({
  ...details({ name: `api ${text(4, id)}`, pricePerRequest: 100 + skewed(100_000, "price", id) }),
  categoryHash: hashes[skewed(CATEGORIES, "kind", id)],
  agentId: 1 + (id % AGENTS),
  createdAt: id,
  active: true,
});
const purchase = (id) => ({
  paymentHash: zeroHash,
  amount: 100n,
  timestamp: id,
  listingId: 1 + skewed(LISTINGS, "bought", id),
  buyerAgentId: id % 700,
  verified: true,
});
const page = (total, item) => (offset, limit) => {
  const length = Math.max(0, Math.min(Number(limit), total - Number(offset)));
  return [Array.from({ length }, (_, place) => item(Number(offset) + place + 1)), total];
};
const READS = {
  getListingsPage: page(LISTINGS, listing),
  getPurchasesPage: page(PURCHASES, purchase),
  categoryName: (hash) => categories.get(hash),
  ownerOf: () => chain.admin.address,
  getSummary: (id) => [skewed(500, "ratings", id), 40 + (Number(id) % 60)],
  tokenURI: (id) =>
    `data:,${JSON.stringify({ name: text(2, "name", id), description: text(30, "about", id) })}`,
};

function madeUp({ method, params: [call] = [] }) {
  const isTo = (name) => chain.market[name].toLowerCase() === call.to.toLowerCase();
  const abi = method === "eth_call" && ABIS[Object.keys(ABIS).find(isTo)];
  if (!abi) return undefined;
  const { functionName, args } = decodeFunctionData({ abi, data: call.data });
  const result = READS[functionName]?.(...args);
  return result && encodeFunctionResult({ abi, functionName, result });
}

const node = await startServer(async (request, response) => {
  const body = await readBody(request);
  const result = madeUp(JSON.parse(body));
  const forward = { method: "POST", body, headers: { "content-type": "application/json" } };
  response.end(
    result ? JSON.stringify({ result }) : await (await fetch(chain.url, forward)).text(),
  );
});

const [common, rare] = [word(0), word(VOCABULARY - 9)];
const SEARCHES = {
  "no filter": [{}, 20],
  "a common word": [{ text: common }, 20],
  "a rare word": [{ text: rare }],
  "a word that none has": [{ text: "absent" }, 0],
  "three words, a category and a price": [
    { text: `api ${common} ${word(1)}`, category: "kind3", max_price: "$0.01" },
  ],
  "an agent": [{ agent: 77 }, 20],
  "all, by price": [{ sort: "price" }, 20],
  "all, the newest": [{ sort: "newest" }, 20],
  "a word that all have, by buyers": [{ text: "api", sort: "buyers" }, 20],
  "a common word, by reputation": [{ text: common, sort: "reputation" }, 20],
  "the last page": [{ offset: 10_000, limit: 100 }, 100],
  "the last page, by price": [{ sort: "price", offset: 10_000, limit: 100 }, 100],
};

for (const database of ["SQLite", "PostgreSQL"]) {
  test(`searching 100,000 listings on ${database}`, async (t) => {
    const store =
      database === "PostgreSQL"
        ? { store: { url: await (await startPostgres()).createDatabase() } }
        : {};
    const [market, started] = [
      { marketplace: chain.market.marketplace, poll_ms: 500 },
      performance.now(),
    ];
    const shop = await openShop(t, chain, { ...store, market, network: { rpc: [node.url] } });
    const isIndexed = (id) => async () => {
      await new Promise((resume) => setTimeout(resume, 500));
      const response = await shop.admin(`/market/listings/${id}`);
      return response.ok && (await response.json()).description;
    };
    for (const id of [LISTINGS, LISTINGS - 1])
      await until("all is indexed", isIndexed(id), 900_000);
    t.diagnostic(
      `indexed in ${((performance.now() - started) / 1000).toFixed(0)} s, the proxy's time included`,
    );

    const first = performance.now();
    await shop.ask("/market/listings");
    t.diagnostic(
      `the first search, which fills memory: ${(performance.now() - first).toFixed(0)} ms`,
    );

    for (const [name, [query, count]] of Object.entries(SEARCHES)) {
      const times = [];
      let found;
      for (let run = 0; run < RUNS; run++) {
        const sent = performance.now();
        found = await shop.ask(`/market/listings?${new URLSearchParams(query)}`);
        times.push(performance.now() - sent);
      }
      assert.ok(
        count === undefined ? found.length > 0 : found.length === count,
        `${name}: ${found.length}`,
      );
      const [median, most] = [times.sort((a, b) => a - b)[RUNS >> 1], times.at(-1)];
      t.diagnostic(`${name}: median ${median.toFixed(1)} ms, at most ${most.toFixed(1)} ms`);
    }
  });
}
