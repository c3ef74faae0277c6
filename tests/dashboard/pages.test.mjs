// Every page under `farthing dev`, with its test wallet: at both widths, in both themes, by keyboard.
// With SCREENSHOTS set to a folder, a picture of each goes there.

import assert from "node:assert/strict";
import { test } from "node:test";
import axe from "axe-core";
import { startVisits } from "../support/dashboard.mjs";
import { startDev } from "../support/dev.mjs";

const dev = await startDev();
const visit = await startVisits(dev.dashboard);
const LOOKS = { wide: [1280, "light"], phone: [375, "dark"] };

async function inspect({ page }, name) {
  await page.waitForFunction(() => !document.querySelector("[aria-busy]"));
  await page.evaluate(axe.source);
  for (const [look, [width, colorScheme]] of Object.entries(LOOKS)) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate(() => axe.run({ resultTypes: ["violations"] }));
    const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
    assert.deepEqual(
      serious.map(({ id, nodes }) => `${name}, ${look}: ${id} ${nodes[0].html}`),
      [],
    );
    const content = await page.evaluate(() => document.documentElement.scrollWidth);
    assert.ok(content <= width, `${name}, ${look}: ${content} pixels wide`);
    const { SCREENSHOTS } = process.env;
    if (SCREENSHOTS)
      await page.screenshot({ path: `${SCREENSHOTS}/${look}-${name}.png`, fullPage: true });
  }
}

test("each page has no serious violation, fits its width, and asks no one else", async (t) => {
  const tab = await visit(t, "buy");
  const { page, press, fill, sees, go } = tab;
  await sees("Fine summaries");
  await inspect(tab, "buy");
  await tab.connect();
  await sees("Development chain");

  await page.getByRole("link", { name: "Text summaries" }).click();
  await fill({ Body: "Agents pay for each call. It rained. Each call settles on a chain." });
  await press("Pay 0.001 USDC and call");
  await sees("checked on the chain");
  assert.equal(await dev.balanceOf(dev.seller), 1000n);
  await inspect(tab, "listing");
  await press("Log the purchase");
  await sees("It is purchase 1 of the log.");
  await fill({ "Score, 0 to 100": 92 });
  await press("Rate");
  await sees("Your score of 92 is on the chain.");
  const receipt = await page.locator("details pre").textContent();
  await page.getByLabel(/^A channel/).check();
  await press("Pay 0.001 USDC and call");
  await sees("over a channel");

  await go("purchases");
  await sees("92/100");
  await inspect(tab, "purchases");
  await page.getByRole("button", { name: "Open" }).last().click();
  await sees("keywords");
  await inspect(tab, "purchase");
  await go("activity");
  await sees("What this browser has asked");
  await inspect(tab, "activity");
  await go("channels");
  await sees("0.999 USDC");
  await inspect(tab, "channels");

  await go("sell");
  await fill({ "Agent's name": "Tide Tables" });
  await press("Register");
  await press("New listing");
  await fill({
    Name: "Tides",
    Endpoint: `${dev.gateway}/provider/keywords/summarize`,
    "Price a call, in USDC": "0.002",
  });
  await inspect(tab, "new-listing");
  await press("Put on sale");
  await page.getByLabel("Go ahead anyway").check();
  await press("Put on sale");
  await page.getByRole("link", { name: "Tides" }).waitFor();
  await inspect(tab, "sell");

  await go("verify");
  await fill({ Receipt: receipt });
  await page.locator("form").getByRole("button", { name: "Verify" }).click();
  await sees("The listing's owner signed it.");
  await inspect(tab, "verify");

  await go("operate");
  await fill({ "Operator token": dev.admin_token });
  await inspect(tab, "sign-in");
  await press("Sign in");
  await sees("0.002 USDC from 2 paid calls");
  await inspect(tab, "overview");
  for (const [view, text] of Object.entries({
    payments: "POST /summarize",
    revenue: "text POST /summarize",
    peers: "Collected",
    network: "This node",
    budgets: "agent research",
  })) {
    await go(`operate/${view}`);
    await page.getByText(text).first().waitFor({ state: "attached" });
    await inspect(tab, view);
  }
  await go("operate/payments");
  for (const [name, link, text] of [
    ["payment", /^inv_/, "Timeline"],
    ["payer", /^0x/, "Settled payments"],
  ]) {
    await page.getByRole("link", { name: link }).first().click();
    await sees(text);
    await inspect(tab, name);
  }
  await go("sell");
  await sees("From the configuration file");
  await inspect(tab, "providers");
  await press("Add a provider");
  await inspect(tab, "new-provider");
  const own = [dev.admin, dev.gateway, dev.rpc].map((url) => new URL(url).origin);
  assert.deepEqual([...tab.origins].sort(), own.sort());
});

test("the other rails and their funds have no serious violation, and fit", async (t) => {
  const tab = await atListing(t);
  const { page, press, fill, sees, go } = tab;
  await page.getByLabel(/^An invoice/).check();
  await fill({ "Allowance in USDC": "0.5" });
  await press("Pay 0.001 USDC and call");
  await sees("checked on the chain");
  await page.getByLabel(/^A batch/).check();
  await fill({ "Deposit in USDC": "0.25" });
  await press("Pay 0.001 USDC and call");
  await sees("0.001 USDC, over a batch channel");
  await inspect(tab, "listing-batch");
  await go("funds");
  await fill({ "Add to the bond, in USDC": "1" });
  await press("Deposit");
  for (const sum of ["0.249 USDC", "0.499 USDC", "0.9 USDC"]) await sees(sum);
  await inspect(tab, "funds");
  await press(/^Refund/);
  await sees("You have no batch channel.");
});

test("a purchase needs only the keyboard", async (t) => {
  const { page, sees } = await visit(t, "buy");
  const focused = () =>
    page.evaluate(() => document.activeElement.closest("a, button, textarea, h1")?.textContent);
  async function reach(text) {
    await sees(text);
    for (let presses = 0; presses < 60 && !(await focused())?.startsWith(text); presses++) {
      await page.keyboard.press("Tab");
    }
    assert.ok((await focused()).startsWith(text), text);
  }
  for (const text of ["Keywords", "Choose a wallet", "Test wallet"]) {
    await reach(text);
    await page.keyboard.press("Enter");
  }
  await sees("Pay 0.002 USDC");
  await reach("Pay 0.002 USDC");
  await page.keyboard.press("Enter");
  await sees(/^HTTP \d+$/);
});

test("the theme that was picked outlasts a reload", async (t) => {
  const { page, press, sees } = await visit(t, "verify", { colorScheme: "light" });
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  await sees("Paste a payment");
  const light = await background();
  await press("Use the dark theme");
  await page.reload();
  await sees("Paste a payment");
  assert.notEqual(await background(), light);
});

test("the page allows no script, frame or form but its own", async () => {
  const { headers, url } = await fetch(dev.admin);
  assert.equal(url, dev.dashboard);
  const policy = headers.get("content-security-policy");
  for (const rule of [
    "default-src 'none'",
    "script-src 'self' 'wasm-unsafe-eval'",
    "style-src 'self'",
    "frame-ancestors 'none'",
    "form-action 'none'",
  ]) {
    assert.ok(policy.split("; ").includes(rule), policy);
  }
  assert.equal((await fetch(`${dev.gateway}/dashboard/`)).status, 404);
});

async function atListing(t) {
  const tab = await visit(t, "buy/1");
  await tab.connect();
  await tab.fill({ Body: "It rains. It pours." });
  return tab;
}

test("a reload during a paid call leaves a warning", async (t) => {
  const { page, press, sees } = await atListing(t);
  const isPaid = (request) => "payment-signature" in request.headers();
  await page.route(
    `${dev.gateway}/provider/**`,
    (route) => isPaid(route.request()) || route.continue(),
  );
  await Promise.all([page.waitForRequest(isPaid), press("Pay 0.001 USDC and call")]);
  await page.reload();
  await sees("may have been charged");
  await page.unrouteAll({ behavior: "ignoreErrors" });
  await press("Pay 0.001 USDC and call");
  await sees(/^HTTP \d+$/);
  await page.reload();
  await sees("may have been charged");
});

test("a receipt that could not be checked is kept, and can be logged later", async (t) => {
  const { page, press, sees, go } = await atListing(t);
  const isRead = (route) => route.request().postData()?.includes('"eth_call"');
  await page.route(`${dev.rpc}/**`, (route) => (isRead(route) ? route.abort() : route.continue()));
  await press("Pay 0.001 USDC and call");
  await sees("Kept, but the chain could not be asked about it");
  await page.unrouteAll();
  await go("purchases");
  await press("Open");
  await press("Log the purchase");
  await sees(/It is purchase \d+ of the log/);
});

test("another site's page cannot have the chain read", async () => {
  const ask = (site) =>
    fetch(`${dev.dashboard}api/categories`, { headers: { "sec-fetch-site": site } });
  assert.equal((await (await ask("cross-site")).json()).code, "not_allowed");
  assert.deepEqual(await (await ask("same-origin")).json(), ["language", "search"]);
});
