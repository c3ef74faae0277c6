// The dashboard's Operate pages, and what other sites cannot do with the operator's port.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toHex } from "viem";
import { buying } from "../support/agents.mjs";
import { cliBuyer, peerIdOf } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { openPeer } from "../support/network.mjs";
import { startServer } from "../support/server.mjs";
import { defaults, openShop, PRICE } from "../support/shop.mjs";

const chain = await startChannelChain();
const visit = await startVisits();
const QUEUEING = { role: "gateway", network: { max_attempts: 1 } };
const dashboardOf = ({ ready }) => `${ready.admin}/dashboard/`;

async function enter(t, shop, view = "overview") {
  const user = await visit(t, `operate/${view}`, { base: dashboardOf(shop) });
  await user.signIn(shop.token);
  const { page } = user;
  return Object.assign(user, {
    // Waits for a row that has a cell, or part of one, with each of these whole texts.
    row(id, ...texts) {
      const having = (rows, text) => rows.filter({ has: page.getByText(text, { exact: true }) });
      const rows = page.getByRole("row").filter({ has: page.getByTitle(id) });
      return texts.reduce(having, rows).first().waitFor();
    },
    figure: (name, value) =>
      page.locator(`dt:text-is("${name}") + dd`).getByText(value, { exact: true }).waitFor(),
  });
}

test("only the right token signs in, and it stays in the tab until signing out", async (t) => {
  const shop = await openShop(t, chain);
  const user = await visit(t, "operate", { base: dashboardOf(shop) });
  const { page } = user;
  const urls = [];
  page.on("request", (request) => urls.push(request.url()));
  const stored = (name) => page.evaluate((name) => JSON.stringify(globalThis[name]), name);
  await user.signIn("wrong");
  await user.sees("That is not this server's token.");
  assert.equal(await stored("sessionStorage"), "{}");

  await user.signIn(shop.token);
  await user.sees("Nobody has paid yet.");
  await page.reload();
  await user.sees("Nobody has paid yet.");
  const places = [await stored("localStorage"), await page.content(), page.url(), ...urls];
  assert.ok(places.every((text) => !text.includes(shop.token)));
  assert.deepEqual(await page.context().cookies(), []);

  await user.press("Sign out");
  await page.getByLabel("Operator token").waitFor();
  assert.equal(await stored("sessionStorage"), "{}");
});

test("shows a payment as it comes and settles, and says when the server stops", async (t) => {
  const shop = await openShop(t, chain, QUEUEING);
  const user = await enter(t, shop);
  await user.sees("Nobody has paid yet.");
  await user.sees("No worker has run on base-sepolia");
  const { id } = await shop.buy(await chain.wallet(PRICE));
  await user.row(id, "0.001 USDC");
  await user.figure("Unsettled exposure", "0.001 USDC");
  await user.sees("0.001 USDC from 1 paid call");
  await user.page.getByRole("img", { name: /^0\.001 USDC from / }).waitFor();
  await user.page.getByRole("img", { name: /^1 within / }).waitFor();

  await chain.rpc("anvil_setBalance", shop.relayer.address, toHex(25n * 10n ** 17n));
  await shop.startWorker();
  await user.row(id, "settled");
  await user.figure("Unsettled exposure", "0 USDC");
  await user.figure("Relayer's gas", /^2\.\d{1,5} ETH$/);
  assert.equal(await shop.earned(), PRICE);

  await shop.process.stop("SIGKILL");
  await user.sees(/does not answer\. What shows here may be out of date\./);
  await user.row(id, "settled");
});

test("retries a failed payment, which then settles", async (t) => {
  const shop = await openShop(t, chain, QUEUEING);
  const [{ id, payer }] = await defaults(chain, shop);
  const user = await enter(t, shop, "payments");
  await user.row(id, "failed", "debt open");
  await chain.send("mint", payer.address, PRICE);
  await user.page.getByLabel(/^Select inv_/).check();
  await user.press(/^Retry /);
  await user.sees("is queued again.");
  await shop.startWorker();
  await user.row(id, "settled");
  assert.deepEqual([await shop.earned(), await chain.balanceOf(payer.address)], [PRICE, 0n]);
});

test("shows each plugin's budget", async (t) => {
  const shop = await openShop(t, chain, {
    wallet: { key_file: scratchFile("wallet.key", (await chain.wallet(PRICE)).key) },
    agents: { rogue: { plugin: ROGUE, grants: buying([chain]) } },
  });
  const { page } = await enter(t, shop, "budgets");
  const cells = page.getByRole("row", { name: /rogue/ }).getByRole("cell");
  await cells.first().waitFor();
  const shown = (await cells.allTextContents()).slice(1);
  assert.deepEqual(shown, ["0.001 USDC", "0 USDC, with no limit", "0 USDC of 0.01 USDC", "None"]);
});

test("shows peers and channels, and settles one once that is confirmed", async (t) => {
  const [shop, other] = [await openNode(t, chain), await openNode(t, chain)];
  await runJson(["peer", "connect", other.tcp, "--config", shop.file]);
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(shop.ws);
  await buyer.buy(id);
  const user = await enter(t, shop, "peers");
  await user.row(peerIdOf(other.tcp), "manual", "connected");
  await user.row(id, "1 USDC", "0.001 USDC");

  user.page.once("dialog", (dialog) => dialog.dismiss());
  await user.press(/^Settle /);
  await buyer.buy(id);
  user.page.once("dialog", (dialog) => dialog.accept());
  await user.press(/^Settle /);
  await chain.untilSettled(id);
  await user.row(id, "settled");
  assert.equal(await shop.earned(), 2n * PRICE);
});

test("another origin cannot read or use the operator API, or frame the dashboard", async (t) => {
  const shop = await openShop(t, chain, QUEUEING);
  const [{ id }] = await defaults(chain, shop);
  const site = await startServer((_, response) => response.end("<!doctype html><p>Elsewhere"));
  // A page of its own, since a visit fails on the breach that this one expects.
  const page = await (await visit(t, "", { base: `${site.url}/` })).page.context().newPage();
  await page.goto(site.url);
  const attempt = (path, init) =>
    page.evaluate(
      ([url, init]) =>
        fetch(url, init).then(
          ({ status }) => status,
          () => 0,
        ),
      [shop.ready.admin + path, init],
    );
  const [headers, retry] = [{ authorization: `Bearer ${shop.token}` }, `/payments/${id}/retry`];
  assert.equal(await attempt("/payments", { headers }), 0);
  assert.equal(await attempt("/dashboard/api/settings"), 0);
  assert.equal(await attempt(retry, { method: "POST", headers }), 0);
  assert.equal(await attempt(retry, { method: "POST", headers, mode: "no-cors" }), 0);
  assert.equal((await shop.record(id)).status, "failed");

  const blocked = page.waitForEvent("requestfailed", (it) => it.url() === dashboardOf(shop));
  await page.setContent(`<iframe src="${dashboardOf(shop)}"></iframe>`);
  assert.match((await blocked).failure().errorText, /BLOCKED_BY_RESPONSE/);
});

test("draws the agents and their channels as they appear, or says that there is no node", async (t) => {
  const [hub, seller] = [
    await openPeer(t, chain),
    await openPeer(t, chain, { providers: { tides: {} } }),
  ];
  const user = await enter(t, hub, "network");
  await user.sees("Agents: 1. Channels: 0.");
  await hub.link(seller);
  await user.sees("Agents: 2. Channels: 1.");
  await user.row(seller.wallet.address, "tides", "0.5");
  const drawn = (shape) => user.page.locator(`.graph ${shape}`).count();
  assert.deepEqual([await drawn("circle"), await drawn("path")], [2, 1]);
  await (await enter(t, await openShop(t, chain), "network")).sees("This process runs no node.");
});
