// What a buyer sees of a listing and of its answer, and what is kept of that.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startMarketChain } from "../support/market.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { PRICE } from "../support/shop.mjs";
import { openStorefront, PAY, saved, slowBlocks } from "../support/storefront.mjs";
import { until } from "../support/until.mjs";

const PIXEL =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==";
const HUGE = '{"id":12345678901234567890,"note":"a, {b}: c"}';
const held = [];
const upstream = await startServer(async (request, response) => {
  const body = String(await readBody(request));
  if (request.url === "/map")
    return response.setHeader("content-type", "image/png").end(Buffer.from(PIXEL, "base64"));
  if (request.url === "/json")
    return response.setHeader("content-type", "application/json").end(HUGE);
  if (request.url !== "/story") return response.end(`${request.method} ${request.url} ${body}`);
  response.setHeader("content-type", "text/event-stream").write("Once upon");
  held.push(response);
});
const price = "0.001 USDC";
const schema = { type: "object", properties: { text: { type: "string" } }, required: ["text"] };
const prices = {
  "PUT /notes/{folder}/{title}": {
    price,
    body: { schema, example: { text: "Hello" } },
    output: { example: { saved: true } },
  },
  ...Object.fromEntries(["map", "json", "story", "plain"].map((name) => [`GET /${name}`, price])),
};
const chain = await startMarketChain();
const shop = await openStorefront(chain, {
  providers: { weather: {}, api: { upstream: upstream.url, prices, rails: ["exact"] } },
});
const [notes, map, json, story, plain] = [
  await shop.list("Note summaries", "api/notes/{folder}/{title}"),
  await shop.list("Maps", "api/map"),
  await shop.list("Records", "api/json"),
  await shop.list("Stories", "api/story"),
  await shop.list("Plain", "api/plain"),
];
await slowBlocks(chain);

const answerIn = ({ page }) => page.getByRole("region", { name: "Answer" });
const untilSpent = (tab, units) =>
  until(`${units} is spent`, async () => (await tab.spent()) === units);

test("a listing shows its method, parameters, schema, example and rails, and fills the form in", async (t) => {
  const tab = await shop.enter(t, `buy/${notes}`);
  const { page, fill, press, sees, wallet } = tab;
  await sees('"required"');
  assert.equal(await page.getByLabel("Method").inputValue(), "PUT");
  assert.deepEqual(JSON.parse(await page.getByLabel("Body").inputValue()), { text: "Hello" });
  assert.match(await page.locator('dt:text-is("Rails") + dd').textContent(), /^exact$/);
  assert.equal(await page.getByLabel(/^An invoice|^Your bond|^A batch|^A channel/).count(), 0);
  await sees("An example of the answer");

  // The words are the same each time, so only the journal shows that a press has had its answer.
  const latest = () =>
    page.evaluate(() => JSON.parse(localStorage["farthing.activity"] ?? "{}").value?.[0] ?? {});
  for (const title of ["{title}", ".."]) {
    const before = await latest();
    await fill({ folder: "work", title });
    await press(PAY);
    await until(`${title} is refused`, async () => {
      const { id, state } = await latest();
      return id !== before.id && state === "failed";
    });
    await sees("Give a value for title.");
  }
  assert.deepEqual(wallet.prompts, []);
  await fill({ title: "a?b" });
  await press(PAY);
  await sees("PUT /notes/work/a%3Fb {");
  await untilSpent(tab, PRICE);
});

for (const [name, viewport] of Object.entries({
  laptop: { width: 1280, height: 800 },
  phone: { width: 375, height: 667 },
})) {
  test(`a stream shows in view on a ${name}, and more presses pay no more`, async (t) => {
    const tab = await shop.enter(t, `buy/${story}`);
    await tab.page.setViewportSize(viewport);
    await tab.press(PAY);
    await tab.sees("Once upon");
    await tab.inView(answerIn(tab));
    for (const _ of [1, 2])
      await tab.page.getByRole("button", { name: PAY }).dispatchEvent("click");
    held.pop().end(" a time");
    await tab.sees("Once upon a time");
    await tab.sees("checked on the chain");
    assert.deepEqual([tab.wallet.prompts.length, await tab.spent()], [1, PRICE]);
  });
}

test("JSON is laid out with its numbers whole, a picture is shown, and both are kept", async (t) => {
  const tab = await shop.enter(t, `buy/${json}`);
  const { page, press, sees, go } = tab;
  await press(PAY);
  await sees('"id": 12345678901234567890');
  assert.equal(
    await answerIn(tab).locator("pre").textContent(),
    '{\n  "id": 12345678901234567890,\n  "note": "a, {b}: c"\n}',
  );
  assert.equal(await saved(tab, "Download"), HUGE);
  await page
    .getByRole("region", { name: "Receipt" })
    .getByText("Payment", { exact: true })
    .waitFor();
  await go(`buy/${map}`);
  await sees("Maps");
  await press(PAY);
  const isDrawn = () =>
    until("it is drawn", () =>
      page.getByAltText("The answer").evaluate((it) => it.naturalWidth === 1),
    );
  await isDrawn();
  await page.getByRole("region", { name: "Receipt" }).waitFor();

  await go("purchases");
  await page.reload();
  await page
    .getByRole("row", { name: /Maps.*settled/ })
    .getByRole("button", { name: "Open" })
    .click();
  await isDrawn();
  await sees("checked on the chain");
  const [{ id }] = (await shop.ask(`/payments?payer=${tab.account.address}`)).payments;
  assert.deepEqual(
    JSON.parse(await saved(tab, "Save the receipt")),
    (await shop.status(id)).receipt,
  );
  await untilSpent(tab, 2n * PRICE);
});

test("an answer is kept when its buyer goes to another page", async (t) => {
  const tab = await shop.enter(t, `buy/${story}`);
  await tab.press(PAY);
  await tab.sees("Once upon");
  await tab.go("purchases");
  await tab.page.getByRole("row", { name: /Stories.*running/ }).waitFor();
  held.pop().end(" a time");
  await tab.sees("Its answer is under Purchases.");
  await tab.press("Open");
  await tab.sees("Once upon a time");
  await untilSpent(tab, PRICE);
});

test("an answer that a reload has lost is fetched with the same payment", async (t) => {
  const tab = await shop.enter(t, `buy/${plain}`);
  const { page, press, sees, go } = tab;
  const runs = () => upstream.requests.filter(({ url }) => url === "/plain").length;
  shop.front.meddle = (request, _, pass) => pass(!request.headers["payment-signature"]);
  t.after(() => delete shop.front.meddle);
  await press(PAY);
  await untilSpent(tab, PRICE);
  await page.reload();
  delete shop.front.meddle;
  await sees("may have been charged");
  await go("purchases");
  await page
    .getByRole("row", { name: /Plain.*unfinished/ })
    .getByRole("button", { name: "Open" })
    .click();
  await press("Get the answer");
  await sees("GET /plain");
  await sees("checked on the chain");
  assert.deepEqual([runs(), await tab.spent(), tab.wallet.prompts.length], [1, PRICE, 1]);
});

test("the search finds a plural, applies its filters together, and keeps them on Back", async (t) => {
  const { page, fill } = await shop.enter(t, "buy");
  const shows = (names) =>
    until(
      `it shows ${names}`,
      async () => `${await page.locator("tbody a").allTextContents()}` === names,
    );
  await fill({ Words: "summary" });
  await page.getByLabel("Order").selectOption("newest");
  await shows("Note summaries");
  assert.ok(page.url().endsWith("#/buy?text=summary&sort=newest"), page.url());
  await page.getByRole("link", { name: "Note summaries" }).click();
  await page.getByLabel("Method").waitFor();
  await page.goBack();
  await shows("Note summaries");
  assert.deepEqual(
    [await page.getByLabel("Words").inputValue(), await page.getByLabel("Order").inputValue()],
    ["summary", "newest"],
  );
});
