// An operator's work in the dashboard: finding a payment, mending it, and reading the revenue.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toHex } from "viem";
import { buying } from "../support/agents.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { scratchFile } from "../support/cli.mjs";
import { startVisits } from "../support/dashboard.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { reorganise } from "../support/mining.mjs";
import { openPeer } from "../support/network.mjs";
import { STRANDING, signFor, strand } from "../support/remedies.mjs";
import { balances, defaults, openShop, PRICE } from "../support/shop.mjs";
import { saved, slowBlocks } from "../support/storefront.mjs";
import { until } from "../support/until.mjs";

const visit = await startVisits();
const QUEUEING = { role: "gateway", network: { max_attempts: 1 } };

async function enter(t, shop, path = "overview") {
  const looks = { viewport: { width: 1280, height: 800 }, timezoneId: "Europe/Oslo" };
  const tab = await visit(t, `operate/${path}`, {
    base: `${shop.ready.admin}/dashboard/`,
    ...looks,
  });
  tab.page.on("dialog", (dialog) => dialog.accept());
  await tab.signIn(shop.token);
  return Object.assign(tab, {
    async find(id) {
      await tab.fill({ "Payment id, address or transaction": ` ${id} ` });
      await tab.press("Find");
    },
    buttons: () =>
      tab.page.getByRole("button", { name: /^(Retry|Refund|Repay|Write off) / }).allTextContents(),
  });
}

test("one box finds a payment, a transaction and a payer, each with its page", async (t) => {
  const chain = await startChannelChain();
  await slowBlocks(chain);
  const [shop, payer] = [await openShop(t, chain), await chain.wallet(5000)];
  const { id } = await shop.buy(payer);
  const { transaction, receipt } = await until("it has a receipt", async () => {
    const record = await shop.record(id);
    return record.receipt && record;
  });
  const tab = await enter(t, shop);
  const { page, sees, find } = tab;
  await find("hello");
  await sees("That is no payment id");
  await find(id);
  await sees("Nobody is owed anything.");
  assert.match(
    await page.getByRole("region", { name: "Timeline" }).innerText(),
    /Held.*Charged.*On its way.*Settled.*(GMT\+[12]|CES?T)/s,
  );
  assert.deepEqual(
    [JSON.parse(await saved(tab, "Save the receipt")), await tab.buttons()],
    [receipt, []],
  );
  for (const [wanted, title] of [
    [transaction, "Transaction"],
    [payer.address, "Its latest payments"],
  ]) {
    await find(wanted);
    await page.getByRole("region", { name: title }).getByTitle(id).waitFor();
    await sees(title);
  }
  await find(`inv_${"0".repeat(40)}`);
  await sees("has not accepted a payment");
  assert.equal(await shop.earned(), PRICE);
});

test("25 debts are all listed and written off at once, an expired one has no retry, and a payer is forgiven", async (t) => {
  const chain = await startChannelChain();
  const shop = await openShop(t, chain, QUEUEING);
  const [{ id, payer }] = await defaults(chain, shop, 25);
  await slowBlocks(chain);
  const tab = await enter(t, shop, `payments/${id}`);
  const { page, sees, press, go } = tab;
  await sees("served and not paid");
  assert.deepEqual(await tab.buttons(), ["Retry", "Write off"]);
  await chain.skip(86_400);
  await sees("It cannot be retried");
  assert.deepEqual(await tab.buttons(), ["Write off"]);
  const refusal = await shop.admin(`/payments/${id}/retry`, "POST");
  assert.deepEqual([refusal.status, /has expired/.test(await refusal.text())], [409, true]);

  await go(`operate/payers/${payer.address}`);
  await press("Forgive");
  await sees("Its failures are forgiven");
  assert.equal((await shop.ask(`/networks/base-sepolia/payers/${payer.address}`)).failures, 0);

  await go("operate");
  await sees("25 debts are open");
  await page.getByRole("link", { name: "Deal with them" }).click();
  await sees("Select all 25 that can be mended");
  await page.getByLabel("Select all", { exact: true }).check();
  await sees("Write off 25");
  await press("Write off 25 payments");
  await sees("25 payments are written off.");
  assert.equal((await shop.ask("/payments?debt=written_off")).payments.length, 25);

  await tab.fill({ "Payer's address": payer.address });
  await page.getByLabel("Debt", { exact: true }).selectOption("written_off");
  await page.reload();
  await page.getByTitle(id).waitFor();
  assert.equal(await page.getByRole("row").count(), 2);
  assert.match(await saved(tab, "Download CSV"), new RegExp(`^id,.*\\n${id},.*\\n$`));
});

test("the revenue agrees with the chain after a refund and a repayment", async (t) => {
  const chain = await startChannelChain({ multicall: true });
  const [reserve, payer] = [await chain.wallet(9000), await chain.wallet(5000)];
  const network = { max_attempts: 1, refund_cap: "0 USDC", gas: { coin_price: "1 USDC" } };
  const shop = await openShop(t, chain, {
    ...STRANDING,
    role: "gateway",
    network,
    reserve,
    admin: { listen: "127.0.0.1:0", repay: true },
  });
  const [unpaid] = await defaults(chain, shop);
  await shop.startWorker();
  await shop.untilSettled(await shop.buy(payer));
  const [unserved] = await strand(chain, shop, [
    [await signFor(shop, payer, "careful/dear"), "careful/dear"],
  ]);
  await slowBlocks(chain);
  const tab = await enter(t, shop, `payments/${unserved}`);
  const { page, sees, press, go } = tab;
  await sees("paid and not served");
  await press(/^Refund /);
  await sees("has been paid");
  await go(`operate/payments/${unpaid.id}`);
  await press(/^Repay /);
  await sees(/has been paid.*served and not paid/);

  await go("operate/revenue");
  // A payment's page has a "Gas" too.
  await page.getByRole("region", { name: /^Totals on / }).waitFor();
  const figure = async (name) =>
    Math.round(
      Number.parseFloat(await page.locator(`dt:text-is("${name}") + dd`).textContent()) * 1e6,
    );
  const [revenue, refunds, gas, net, lost, repaid] = await Promise.all(
    ["Revenue", "Refunds", "Gas", "Net", "Never paid", "Repaid"].map(figure),
  );
  assert.deepEqual([revenue, refunds, lost, repaid, net], [3500, 2500, 1000, 1000, 1000 - gas]);
  assert.ok(gas > 0);
  assert.deepEqual(
    (await balances(chain, [{ address: shop.seller }, reserve, payer])).map(Number),
    [revenue + repaid, 9000 - refunds - repaid, 4000],
  );
  await sees("careful GET /dear");
  const { stdout } = await shop.command("report", "--csv", "--time-zone", "Europe/Oslo");
  assert.equal(await saved(tab, "Download CSV"), stdout);
});

test("the list of what needs attention has no worker, low gas, a loss and a difference", async (t) => {
  const chain = await startChannelChain();
  const network = { poll_ms: 250, gas: { coin_price: "1000000 USDC" } };
  const shop = await openShop(t, chain, { role: "gateway", network });
  const { sees, press } = await enter(t, shop);
  await sees("No worker has run on base-sepolia");
  await chain.rpc("anvil_setBalance", shop.relayer.address, toHex(5n * 10n ** 15n));
  const [payer, worker] = [await chain.wallet(5000), await shop.startWorker()];
  await chain.mine();
  const [{ block }] = await shop.untilSettled(await shop.buy(payer));
  await sees(/^The relayer has gas for about \d+ more payments/);
  await sees(/^Provider weather: GET \/\w+ .*loses money/);
  await press("Compare with the chain");
  await sees("The ledger agrees with the chain.");
  await worker.stop();
  await reorganise(chain, block);
  await press("Compare with the chain");
  await sees("The ledger and base-sepolia differed in 1 place");
});

test("shows the channels that the operator pays over, and closes one", async (t) => {
  const chain = await startChannelChain();
  const [own, other] = [await openPeer(t, chain), await openPeer(t, chain)];
  const id = await own.link(other);
  await slowBlocks(chain);
  const { page, press, sees } = await enter(t, own, "peers");
  await page
    .getByRole("row", { name: /1 USDC.*active/ })
    .getByTitle(id)
    .waitFor();
  await press(/^Close 0x/);
  await sees("It is settled, and the rest is back in the wallet.");
  assert.equal((await chain.stateOf(id)).isSettled, true);
});

test("shows every limit of a budget", async (t) => {
  const chain = await startChannelChain();
  const limits = [{ payee: "*", per_day: "0.004 USDC" }];
  const grants = buying([chain], {
    per_run: "0.002 USDC",
    limits,
    rails: ["batch-settlement"],
    deposit: "1 USDC",
    gas_per_day: "0.001 ETH",
  });
  const wallet = { key_file: scratchFile("wallet.key", (await chain.wallet(PRICE)).key) };
  const { sees } = await enter(
    t,
    await openShop(t, chain, { wallet, agents: { rogue: { plugin: ROGUE, grants } } }),
    "budgets",
  );
  for (const words of [
    "0.002 USDC a run",
    "0.004 USDC a day, for each payee",
    "Deposits of 1 USDC, up to 4 at once",
    "0.001 ETH of gas a day",
  ])
    await sees(words);
});
