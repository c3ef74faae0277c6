// Whatever a seller writes, the dashboard shows as text.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startVisits } from "../support/dashboard.mjs";
import { injectedWallet } from "../support/injected-wallet.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { dataUri } from "../support/market-cli.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const markup = (id) => `<img data-made src=x onerror="ran='${id}'">`;
const [NAME, AGENT, ABOUT] = ["name", "agent", "about"].map(markup);
const CATEGORY = "<b data-made>odd</b>";
const SCRIPT_URL = "javascript:ran='<i data-made>'";
const ANSWER = `${markup("answer")}<script data-made>ran=1</script><a href="javascript:ran=1">x</a>`;

const chain = await startMarketChain();
const upstream = await startServer((request, response) => {
  const type = new URL(request.url, upstream.url).searchParams.get("type");
  response.writeHead(200, { "content-type": type ?? "text/plain" }).end(ANSWER);
});
const providers = { weather: { upstream: upstream.url } };
const shop = await openListedShop(null, chain, { providers });
const seller = await chain.buyer(1_000_000n);
await chain.transact(chain.admin, "marketplace", "addCategory", CATEGORY);
const agentId = await chain.register(seller, dataUri({ name: AGENT, description: ABOUT }));
const list = (changes) =>
  chain.list(seller, agentId, { name: NAME, category: CATEGORY, ...changes });
const scripted = await list({ endpoint: SCRIPT_URL, metadataURI: `${SCRIPT_URL};2` });
const callable = await list({
  endpoint: shop.urlOf(),
  metadataURI: dataUri({ description: ABOUT }),
});
await until("the listing and its agent's file are indexed", async () => {
  const response = await shop.admin(`/market/listings/${callable}`);
  const listing = response.ok && (await response.json());
  return listing.agent_name && listing.description;
});
const visit = await startVisits(`${shop.ready.admin}/dashboard/`);

async function showsAsText({ page }, ...texts) {
  for (const text of texts) await page.getByText(text).filter({ visible: true }).first().waitFor();
  const effects = await page.evaluate(() => ({
    made: document.querySelectorAll("[data-made], iframe, object, embed").length,
    links: [...document.querySelectorAll("a[href]")]
      .map((link) => link.getAttribute("href"))
      .filter((href) => !href.startsWith("#/")),
    ran: "ran" in globalThis,
  }));
  assert.deepEqual(effects, { made: 0, links: [], ran: false });
}

test("the search shows names, descriptions and categories as text", async (t) => {
  const tab = await visit(t, "buy");
  await tab.page.getByLabel("Category").selectOption(CATEGORY);
  await showsAsText(tab, NAME, AGENT, ABOUT, CATEGORY);
});

test("a listing shows a script's URL as text, and does not offer to call it", async (t) => {
  const tab = await visit(t, `buy/${scripted}`);
  await showsAsText(tab, NAME, AGENT, CATEGORY, SCRIPT_URL, `${SCRIPT_URL};2`);
  await tab.sees("This listing's endpoint is no HTTP or libp2p URL.");
  await until("the title names it", async () => (await tab.page.title()).includes(NAME));
  assert.equal(await tab.page.title(), `${NAME} · Farthing`);
});

test("an answer of any type is text, and so is its purchase", async (t) => {
  const wallet = injectedWallet(chain, await chain.buyer(1_000_000n));
  const tab = await visit(t, `buy/${callable}`, { wallet });
  const { page, press } = tab;
  await tab.connect();
  await page.getByLabel("Method").selectOption("GET");
  for (const type of ["text/plain", "text/html", "image/svg+xml"]) {
    const query = `type=${encodeURIComponent(type)}`;
    await tab.fill({ Query: query });
    await press("Pay 0.001 USDC and call");
    await until(`${type} is asked for`, () => upstream.requests.at(-1)?.url.endsWith(query));
    await tab.sees("checked on the chain");
    await page.getByRole("region", { name: "Answer" }).getByText(ANSWER).waitFor();
    assert.equal(await page.locator("pre").first().textContent(), ANSWER);
    await showsAsText(tab, NAME, ABOUT, ANSWER);
  }
  assert.equal(await shop.earned(), 3000n);

  await tab.go("purchases");
  await page.getByRole("button", { name: "Open" }).first().click();
  await page.getByRole("dialog", { name: NAME }).waitFor();
  await showsAsText(tab, NAME);
});

test("the seller's page and its form show them as text", async (t) => {
  const tab = await visit(t, "sell", { wallet: injectedWallet(chain, seller) });
  await tab.connect();
  await showsAsText(tab, NAME, AGENT, SCRIPT_URL);
  const row = tab.page.getByRole("listitem").filter({ hasText: SCRIPT_URL });
  await row.getByRole("button", { name: /^Edit/ }).click();
  const dialog = tab.page.getByRole("dialog");
  assert.equal(await dialog.getByLabel(/^Endpoint/).inputValue(), SCRIPT_URL);
  await showsAsText(tab);
});
