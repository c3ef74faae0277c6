// Deposits that are declined, cut short or made while their seller is down. The page shows the chain.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startMarketChain } from "../support/market.mjs";
import { openRailShop, placeBatchStandIns } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";
import { openStorefront, PAY, slowBlocks } from "../support/storefront.mjs";

const chain = await startMarketChain();
await placeBatchStandIns(chain);
const [rails, node] = [
  await openStorefront(chain, { open: openRailShop }),
  await openStorefront(chain),
];
const broken = await rails.list("Broken", "weather/broken");
await slowBlocks(chain);

const untilFact = ({ page }, name, text) =>
  page.locator(`dt:text-is("${name}") + dd`).getByText(text, { exact: true }).waitFor();

async function atChannel(t) {
  const tab = await node.enter(t, `buy/${node.listingId}`);
  await tab.page.getByLabel(/^A channel/).check();
  await tab.fill({ "Deposit in USDC": "0.5" });
  return tab;
}

test("a declined deposit leaves no channel", async (t) => {
  const tab = await atChannel(t);
  tab.wallet.approve = () => tab.wallet.prompts.length === 1;
  await tab.press(PAY);
  await tab.sees("You declined in your wallet.");
  await tab.go("channels");
  await tab.sees("You have no channel.");
  assert.equal(await tab.spent(), 0n);
});

test("a channel that its seller settles shows as settled, with no press", async (t) => {
  const tab = await atChannel(t);
  await tab.press(PAY);
  await tab.sees("0.001 USDC, over a channel");
  await tab.go("channels");
  await untilFact(tab, "Spent", "0.001 USDC");
  const { id } = (await node.ask("/channels")).find(({ sender }) => sender === tab.account.address);
  await node.ask(`/channels/${id}/close`, "POST");
  await tab.sees(/^settled$/);
  assert.equal(await tab.spent(), PRICE);
});

test("a batch deposit that is declined after a reload does not hold the next call up", async (t) => {
  const tab = await rails.enter(t, `buy/${rails.listingId}`);
  async function pay() {
    await tab.page.getByLabel(/^A batch/).check();
    await tab.fill({ "Deposit in USDC": "1" });
    await tab.press(PAY);
  }
  const reloaded = new Promise((resolve) => {
    tab.wallet.approve = () =>
      tab.page
        .reload()
        .then(resolve)
        .then(() => false);
  });
  await pay();
  await reloaded;
  await tab.go("funds");
  await tab.sees("You have no batch channel.");
  tab.wallet.approve = () => true;
  await tab.go(`buy/${rails.listingId}`);
  await pay();
  await tab.sees("0.001 USDC, over a batch channel");
  assert.equal(await tab.spent(), 1_000_000n);
});

test("another allowance is taken after a first invoice call that failed, or was declined", async (t) => {
  const tab = await rails.enter(t, `buy/${broken}`);
  async function pay(allowance) {
    await tab.page.getByLabel(/^An invoice/).check();
    await tab.fill({ "Allowance in USDC": allowance });
    await tab.press(PAY);
  }
  tab.wallet.approve = () => false;
  await pay("0.1");
  await tab.sees("You declined in your wallet.");
  tab.wallet.approve = () => true;
  await pay("0.5");
  await tab.sees("Not charged");
  await tab.go(`buy/${rails.listingId}`);
  await tab.sees("Forecasts");
  await pay("2");
  await tab.sees("checked on the chain");
  assert.equal(
    await chain.read("allowance", tab.account.address, rails.contracts.facilitator),
    2_000_000n - PRICE,
  );
});

// It comes last, since it stops the seller.
test("a top-up is made once if its seller goes down, and not at all while that is down", async (t) => {
  const tab = await atChannel(t);
  const { press, fill, sees, wallet } = tab;
  await press(PAY);
  await sees("0.001 USDC, over a channel");
  await tab.go("channels");
  await fill({ "Add to the deposit, in USDC": "0.25" });
  wallet.approve = () => node.process.stop("SIGKILL").then(() => true);
  await press("Top up");
  await sees("The deposit has grown.");
  await untilFact(tab, "Deposit", "0.75 USDC");
  const prompts = wallet.prompts.length;
  await fill({ "Add to the deposit, in USDC": "0.25" });
  await press("Top up");
  await sees("nothing was deposited");
  assert.deepEqual([await tab.spent(), wallet.prompts.length], [750_000n, prompts]);
});
