// A person opens a paid URL in Chromium, and pays with an injected wallet.

import assert from "node:assert/strict";
import { get } from "node:http";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { startProfile } from "../support/browser.mjs";
import { newAccount, startChain } from "../support/chain.mjs";
import { injectedWallet, installWallet } from "../support/injected-wallet.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";

const [chain, { context }] = await Promise.all([startChain(), startProfile()]);
const MARKUP = "</script><img src=x onerror=\"document.title='ran'\">";
const ANSWERS = {
  "/text": ["application/json", JSON.stringify({ sky: MARKUP })],
  "/article": ["text/html", "<h1>Sunny</h1><script>top.document.title = 'ran'</script>"],
  "/picture": [
    "image/svg+xml",
    "<svg xmlns='http://www.w3.org/2000/svg'><script>top.document.title = 'ran'</script></svg>",
  ],
};
const upstream = await startServer(({ url }, response) => {
  const [type, body] = ANSWERS[url.split("?")[0]] ?? ["text/plain", "no such thing"];
  response.writeHead(type === "text/plain" ? 404 : 200, { "content-type": type }).end(body);
});
const news = {
  mount: "/",
  upstream: upstream.url,
  description: MARKUP,
  prices: { "GET /*": "$0.002" },
};
const shop = await openShop(null, chain, { providers: { weather: {}, news } });

async function open(t, path, { funds = 2000, hasWallet = true } = {}) {
  const [page, payer] = [await context.newPage(), await chain.wallet(funds)];
  const [wallet, origins, faults] = [injectedWallet(chain, payer), new Set(), []];
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  page.on("pageerror", (error) => faults.push(error));
  t.after(async () => {
    const title = await page.title();
    await page.close();
    assert.deepEqual([title, [...origins], faults], ["Payment required", [shop.url], []]);
  });
  if (hasWallet) await installWallet(page, wallet);
  assert.equal((await page.goto(shop.url + path)).status(), 402);
  const pay = async (outcome) => {
    await page.getByRole("button", { name: "Pay with Test Wallet" }).click();
    await page.getByRole("status").filter({ hasText: outcome }).waitFor();
  };
  return { page, wallet, payer, pay };
}

test("shows the price, and after one signature the answer", async (t) => {
  const { page, wallet, payer, pay } = await open(t, "/text?city=Oslo");
  Object.assign(wallet, { connected: false, chainId: "0x1" });
  const shown = await page.locator("#offer").innerText();
  for (const text of ["0.002 USDC", MARKUP, shop.seller]) assert.ok(shown.includes(text), shown);
  await pay(/You paid 0\.002 USDC, as inv_/);
  await page.getByRole("link", { name: "Save the answer" }).waitFor();
  assert.equal(await page.locator("pre").innerText(), ANSWERS["/text"][1]);
  assert.deepEqual(wallet.prompts, [
    "eth_requestAccounts",
    "wallet_switchEthereumChain",
    "eth_signTypedData_v4",
  ]);
  assert.equal(await page.getByRole("button").count(), 0);
  assert.equal(upstream.requests.at(-1).url, "/text?city=Oslo");
  await chain.untilBalance(payer.address, 0);
});

test("an answer's own scripts never run", async (t) => {
  const article = await open(t, "/article");
  await article.pay(/You paid/);
  assert.equal(await article.page.frameLocator("iframe").locator("h1").innerText(), "Sunny");
  const { page, pay } = await open(t, "/picture");
  await pay(/You paid/);
  const link = page.getByRole("link", { name: "Save the answer" });
  const [download] = await Promise.all([page.waitForEvent("download"), link.click()]);
  assert.equal(String(await readBody(await download.createReadStream())), ANSWERS["/picture"][1]);
});

test("says why nothing was bought, and can be tried again", async (t) => {
  const declining = await open(t, "/missing");
  declining.wallet.approve = () => false;
  await declining.pay("You declined in your wallet.");
  declining.wallet.approve = () => true;
  await declining.pay("The server answered 404. You were not charged.");
  assert.equal(await chain.balanceOf(declining.payer.address), 2000n);

  await (await open(t, "/text", { funds: 1 })).pay(/0\.002 USDC/);
  await (await open(t, "/text", { hasWallet: false })).page.getByText("has no wallet").waitFor();
});

test("signs only for the price and the payee that it has shown", async (t) => {
  const { wallet, pay } = await open(t, "/text", { funds: 9000 });
  shop.config.providers.news.prices = { "GET /*": "$0.003" };
  shop.save();
  await shop.ask("/reload", "POST");
  await pay(/0\.003 USDC.*0\.002 USDC/);
  Object.assign(shop.config.providers.news, { prices: news.prices, pay_to: newAccount().address });
  shop.save();
  await shop.ask("/reload", "POST");
  await pay(/address has changed/);
  assert.deepEqual(wallet.prompts, []);
});

test("is small, keeps the offers in its header, and goes only to people", async () => {
  const ask = (headers) => new Promise((resolve) => get(`${shop.url}/text`, { headers }, resolve));
  const browser = { accept: "text/html,*/*", "user-agent": "Mozilla/5.0" };
  const page = await ask(browser);
  assert.ok(page.headers["payment-required"]);
  assert.match(
    page.headers["content-security-policy"],
    /default-src 'none'.*frame-ancestors 'none'/,
  );
  const size = gzipSync(await readBody(page)).length;
  assert.ok(size < 15_000, `it has ${size} bytes gzipped`);
  for (const headers of [{}, { accept: "text/html" }, { ...browser, "sec-fetch-mode": "cors" }]) {
    assert.equal(JSON.parse(await readBody(await ask(headers))).code, "payment_required");
  }
});
