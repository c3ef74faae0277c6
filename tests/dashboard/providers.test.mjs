// Selling from the dashboard: with the operator's token, and without it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { SUMMARIZE } from "../support/gateway.mjs";
import { startMarketChain } from "../support/market.mjs";
import { dataUri } from "../support/market-cli.mjs";
import { startToolServer } from "../support/mcp.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { startServer } from "../support/server.mjs";
import { openStorefront, PAY, slowBlocks, TLS } from "../support/storefront.mjs";
import { until } from "../support/until.mjs";

const chain = await startMarketChain();
// It has gas, and no USDC.
async function newOwner() {
  const owner = newAccount();
  await chain.giveGas(owner.address);
  return owner;
}
// Before the index begins, so that no event shows it.
const early = await newOwner();
const earlyAgent = await chain.register(early, dataUri({ name: "Early bird", tags: ["dawn"] }));
const shop = await openStorefront(chain);
const tools = await startToolServer();
const api = await startServer(({ url, headers }, response) =>
  response.end(`${url} for ${headers.authorization}`),
);
const open = await startServer(
  (_, response) => response.setHeader("access-control-allow-origin", "*").end("free"),
  { tls: TLS },
);
await slowBlocks(chain);

const PRICE_FIELD = "Price a call, in USDC";
const listing = (id) => chain.view("marketplace", "getListing", id);
// One request, since the route may change between two.
const askedAt = async (route) => {
  const response = await fetch(shop.urlOf(route));
  await response.arrayBuffer();
  if (response.status !== 402) return response.status;
  return decodeHeader(response.headers.get("payment-required")).accepts[0].amount;
};

async function newSeller(t) {
  const owner = await newOwner();
  const agentId = await chain.register(owner, dataUri({ name: "Harbour" }));
  const tab = await shop.enter(t, "sell", owner);
  await tab.sees(`Agent ${agentId}: Harbour`);
  return Object.assign(tab, { owner, agentId });
}

async function newOperator(t) {
  const tab = await newSeller(t);
  await tab.page.getByText("Do you run this gateway?").click();
  await tab.signIn(shop.token);
  await tab.press("Add a provider");
  return tab;
}

async function list({ page, press, sees }, route, provider) {
  await page
    .getByRole("listitem", { name: `Provider ${provider}` })
    .getByRole("button", { name: `List ${route}` })
    .click();
  await press("Put on sale");
  await sees(`Provider ${provider} follows it.`);
  return Number((await page.getByText(/^Listing \d+ is on sale/).innerText()).match(/\d+/)[0]);
}

async function buyerAt(t, id) {
  await until("it is indexed", async () => (await shop.admin(`/market/listings/${id}`)).ok);
  return shop.enter(t, `buy/${id}`);
}

test("an upstream is added, tested, listed and bought, and follows its listing over a restart", async (t) => {
  const seller = await newOperator(t);
  const { page, fill, press, sees, owner } = seller;
  await fill({
    "Provider's name": "cities",
    "Its URL": api.url,
    Route: "GET /cities/{name}",
    "Price in USDC": "0,002",
  });
  await press("Add it");
  await sees(/^Nothing has changed: .*0,002/);
  await fill({
    "Price in USDC": "0.002",
    "Example input": '{"days": 2}',
    "What it does": "A city's weather",
  });
  await page.getByText("Description, header").click();
  await fill({ "Header for it": "Authorization", "That header's value": "Bearer secret" });
  await press("Add it");
  await sees("Provider cities is on sale.");

  await press("Test GET /cities/{name} of cities");
  await sees("A buyer is asked for 0.002 USDC");
  await fill({ name: "Oslo" });
  await press("Call it");
  await sees("/cities/Oslo?days=2 for Bearer secret");
  await press("Close");
  const id = await list(seller, "GET /cities/{name}", "cities");
  assert.equal((await listing(id)).endpoint, shop.endpointOf("cities/cities/{name}"));

  const buyer = await buyerAt(t, id);
  await buyer.sees("A city's weather");
  await buyer.fill({ name: "São Paulo" });
  await buyer.press(PAY);
  await buyer.sees("/cities/S%C3%A3o%20Paulo?days=2 for Bearer secret");
  await until("the seller is paid", async () => (await chain.balanceOf(owner.address)) === 2000n);
  await page.reload();
  await sees(/^0\.002 USDC from 1 sale in 30 days\. Purchases that buyers have logged: 0/);
  for (const name of ["Wallet's balance", "Received"]) {
    await page
      .locator(`dt:text-is("${name}") + dd`)
      .getByText("0.002 USDC", { exact: true })
      .waitFor();
  }

  for (const [price, units] of [
    ["0.05", "50000"],
    ["0.0005", "500"],
  ]) {
    await press("Edit cities");
    await fill({ [PRICE_FIELD]: price });
    await press("Save");
    await until(`it asks ${price}`, async () => (await askedAt("cities/cities/Oslo")) === units);
    await page
      .getByRole("list", { name: /^The listings/ })
      .getByText(`${price} USDC`, { exact: true })
      .waitFor();
  }
  await buyer.page.reload();
  await buyer.fill({ name: "Oslo" });
  await buyer.press("Pay 0.0005 USDC and call");
  await until("it has paid the lower price", async () => (await buyer.spent()) === 2500n);

  await press("Pause cities");
  await until("it is off sale", async () => (await askedAt("cities/cities/Oslo")) === 404);
  await sees(/^paused$/);
  await shop.process.stop();
  await shop.relaunch();
  assert.equal(await askedAt("cities/cities/Oslo"), 404);
  await chain.transact(owner, "marketplace", "reactivateListing", id);
  await until("it is on sale again", async () => (await askedAt("cities/cities/Oslo")) === "500");
});

test("an MCP server's tool is added, tested, listed and bought", async (t) => {
  const seller = await newOperator(t);
  const { page, fill, press, sees, owner } = seller;
  await page.getByLabel("An MCP server").check();
  await press("Another tool");
  await fill({
    "Provider's name": "tools",
    "Its URL": tools.mcp,
    Tool: "forecast",
    "Price in USDC": "0.003",
  });
  await fill({ "Tool 2": "misspelt", "Price in USDC 2": "0.003" });
  await press("Add it");
  for (const [tool, words] of [
    ["misspelt", "has no tool misspelt"],
    ["forecast", "The server answers, and sells forecast."],
  ]) {
    await press(`Test tool ${tool} of tools`);
    await press("Ask for its tools");
    await sees(words);
    await press("Close");
  }
  const buyer = await buyerAt(t, await list(seller, "tool forecast", "tools"));
  await buyer.sees("The MCP tool forecast");
  await buyer.fill({ Body: '{"city": "Tromsø"}' });
  await buyer.press(PAY);
  await buyer.sees('"sky": "sunny"');
  await buyer.sees("checked on the chain");
  assert.deepEqual(tools.calls.at(-1).arguments, { city: "Tromsø" });
  assert.deepEqual([await buyer.spent(), await chain.balanceOf(owner.address)], [3000n, 3000n]);
});

test("a plugin is uploaded and tested, a stale form undoes nothing, and it is removed", async (t) => {
  const { page, fill, press, sees } = await newOperator(t);
  await page.getByLabel("A plugin").check();
  await page.getByLabel("Component").setInputFiles(SUMMARIZE);
  await fill({ "Provider's name": "text", Route: "POST /summarize", "Price in USDC": "0.001" });
  await press("Add it");
  await press("Test POST /summarize of text");
  await fill({ Body: "Agents pay for calls. It rained." });
  await press("Call it");
  await sees('"keywords"');
  await press("Close");

  await press("Edit provider text");
  const find = async () =>
    (await shop.ask("/catalog")).providers.find(({ name }) => name === "text");
  const { definition, revision } = await find();
  await shop.ask(`/catalog/text?revision=${revision}`, "PUT", {
    ...definition,
    prices: { "POST /summarize": "0.009 USDC" },
  });
  await press("Save");
  await sees("was changed after you looked at it");
  assert.equal((await find()).routes[0].price, "0.009 USDC");
  await press("Close");
  await sees("0.009 USDC");
  page.once("dialog", (dialog) => dialog.accept());
  await press("Remove provider text");
  await until("it is gone", async () => !(await find()));
});

test("with no token, an endpoint that is free, dearer or another's is told to both sides", async (t) => {
  const { page, fill, press, sees, wallet, origins } = await newSeller(t);
  const asked = [];
  page.on("request", (request) => asked.push(request.url()));
  await press("New listing");
  await fill({
    Name: "Tides",
    Endpoint: shop.endpointOf("weather/forecast"),
    [PRICE_FIELD]: "0.0004",
  });
  await press("Put on sale");
  await sees("The endpoint asks 0.001 USDC, and the listing says 0.0004 USDC.");
  await sees(`Payments go to ${shop.seller}, which is not the agent's owner.`);
  await fill({ Endpoint: `${open.url}/tides` });
  await press("Put on sale");
  await sees("so it is free to all");
  await sees("farthing init --upstream");
  assert.deepEqual(wallet.prompts, []);

  await page.getByLabel("Go ahead anyway").check();
  await press("Put on sale");
  await sees(/^not charging$/);
  assert.ok(origins.has(open.url));
  assert.equal(await page.getByText("This gateway's providers").count(), 0);
  const beyond = (url) => url.startsWith(shop.ready.admin) && !url.includes("/dashboard/");
  assert.deepEqual(asked.filter(beyond), []);
  await page.getByRole("link", { name: "Tides" }).click();
  await page.getByRole("region", { name: "Try it" }).getByText("so it is free to all").waitFor();
});

test("a provider that does not follow is told of a new price and of a pause", async (t) => {
  const { page, fill, press, sees, go, signIn } = await shop.enter(t, "sell", shop.owner);
  await press("Edit Forecasts");
  await fill({ [PRICE_FIELD]: "0.0002" });
  await press("Save");
  await page.getByLabel("Go ahead anyway").check();
  await press("Save");
  await sees(/^mismatch$/);
  const buyer = await shop.enter(t, `buy/${shop.listingId}`);
  await buyer.sees("Nobody can buy it at the listed price");
  await press("Pause Forecasts");
  await sees("The listing is paused, and its endpoint still sells.");
  await go("operate");
  await signIn(shop.token);
  await sees(`Listing ${shop.listingId} is paused, and provider weather still sells it`);
});

test("an agent that is older than the index is found, and edited", async (t) => {
  const { page, press, sees } = await shop.enter(t, "sell", early);
  await sees(`Agent ${earlyAgent}: Early bird`);
  await press(`Edit agent ${earlyAgent}`);
  await page.getByRole("dialog").getByLabel("Agent's name").fill("Night owl");
  await press("Save");
  await sees(`Agent ${earlyAgent}: Night owl`);
  assert.match(
    decodeURIComponent(await chain.view("identity", "tokenURI", earlyAgent)),
    /"Night owl".*"dawn"/,
  );
});
