// One search over a marketplace and x402 catalogues, from the command line, the SDK, a plugin and MCP.

import assert from "node:assert/strict";
import { test } from "node:test";
import { search } from "farthing/search";
import { hire } from "../support/agents.mjs";
import { newAccount } from "../support/chain.mjs";
import { run, runJson } from "../support/cli.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { LOOPBACK, startWallet } from "../support/mcp.mjs";
import { offer } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startMarketChain();
const schema = { type: "object", properties: { city: { type: "string" } } };
const prices = { "GET /forecast": { price: "0.001 USDC", query: { schema } } };
const shop = await openListedShop(null, chain, { providers: { weather: { prices } } });

// A facilitator's catalogue that gives two entries a page, whatever is asked.
const bazaar = {
  info: { input: { method: "POST" } },
  schema: { properties: { input: { properties: { body: schema } } } },
};
const entry = (name, description, amount, more) => ({
  resource: `https://${name}.example/api`,
  description,
  accepts: [offer({ amount })],
  ...more,
});
const ITEMS = [
  entry("cats", "Pictures of cats", "1"),
  { resource: "javascript:forecast", accepts: [] },
  entry("dear", "Forecasts\u001b[2J", "9000"),
  "nonsense",
  entry("cheap", "A forecast", "500", { extensions: { bazaar } }),
];
const catalog = await startServer(({ url }, response) => {
  const { pathname, searchParams } = new URL(url, "http://catalog");
  if (pathname !== "/x402/discovery/resources") return response.writeHead(404).end();
  const offset = Number(searchParams.get("offset"));
  response.end(
    JSON.stringify({ items: ITEMS.slice(offset, offset + 2), pagination: { total: ITEMS.length } }),
  );
});
const [CATALOG, MISSING] = [`${catalog.url}/x402`, `${catalog.url}/secret-key`];
const FLAGS = [
  "--catalog",
  CATALOG,
  "--marketplace",
  chain.market.marketplace,
  "--rpc",
  chain.url,
  ...LOOPBACK,
];

const SEARCHERS = {
  "the command line": async () => (await runJson(["search", "forecast", ...FLAGS])).results,
  async "an MCP client"() {
    const { content } = await (await startWallet(newAccount(), FLAGS)).call("search", {
      query: "forecast",
    });
    return JSON.parse(content[0].text.split("\n")[1]).results;
  },
  async "the SDK"() {
    const { results } = await search("forecast", {
      catalogs: [CATALOG],
      market: chain.market,
      rpc: chain.url,
    });
    return results.map((it) => ({ ...it, input_schema: it.inputSchema }));
  },
  async "a plugin"() {
    const agent = hire({ chain, grants: { catalogs: [CATALOG] } });
    agent.config.market = {
      marketplace: chain.market.marketplace,
      private_addresses: ["127.0.0.1"],
    };
    agent.save();
    return (await agent.results({ do: "catalog", words: "forecast" }))[0];
  },
};
for (const [name, find] of Object.entries(SEARCHERS)) {
  test(`${name} finds listings and a catalogue's entries, the cheapest first`, async () => {
    const [cheap, listed, dear, ...rest] = await find();
    assert.deepEqual(
      [cheap.url, cheap.method, cheap.price],
      ["https://cheap.example/api", "POST", "0.0005 USDC"],
    );
    assert.deepEqual(cheap.input_schema.properties, { body: schema });
    assert.deepEqual([listed.url, listed.price, listed.listing], [shop.urlOf(), "0.001 USDC", 1]);
    // Only a host can keep a stranger's endpoint from reaching a private address.
    if (name !== "the SDK") assert.deepEqual(listed.input_schema.properties, { query: schema });
    assert.deepEqual([dear.description, rest], ["Forecasts\ufffd[2J", []]);
  });
}

test("says which catalogue cannot be read, without its URL, and fails if none can", async () => {
  const { results, problems } = await runJson([
    "search",
    "cats",
    "--catalog",
    `${CATALOG},${MISSING}`,
  ]);
  assert.deepEqual([results.length, problems.length], [1, 1]);
  const { code, output } = await run(["search", "cats", "--catalog", MISSING]);
  assert.deepEqual(
    [code, /404/.test(output), /secret-key/.test(output + problems)],
    [1, true, false],
  );
  await assert.rejects(search("cats", { catalogs: [MISSING] }), {
    code: "request_failed",
    message: /404/,
  });
});
