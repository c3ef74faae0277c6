// A page's whole life on a channel, with a reload and a crash of the seller on the way.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { SUMMARIZE } from "../support/gateway.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [CALLS, AT_ONCE] = [1000, 16];
const [chain, profile] = [await startChannelChain(), await startProfile()];

// Keeps calling until `wanted` have been answered. A call that fails at no cost is made again.
async function callUntil({ wanted, atOnce }) {
  globalThis.paid = [];
  let [begun, failures] = [0, 0];
  const caller = async () => {
    while (begun < wanted) {
      const body = `Call ${++begun} pays. So do the others.`;
      const call = () => channel.fetch("/provider/text/summarize", { method: "POST", body });
      let response;
      while (!response) {
        response = await call().catch((error) => {
          if (error.moneyMoved !== "no" || ++failures > 10 * atOnce) throw error;
        });
      }
      const { summary } = await response.json();
      if (!summary.includes(body.split(".")[0])) throw new Error(`another's answer: ${summary}`);
      paid.push(response.payment.paymentId);
    }
  };
  await Promise.all(Array.from({ length: atOnce }, caller));
  return paid;
}

test("1,000 calls to a plugin leave both balances exact", async (t) => {
  const prices = { "POST /summarize": "0.001 USDC" };
  const text = { upstream: undefined, plugin: SUMMARIZE, prices, timeout_secs: 5 };
  const shop = await openNode(t, chain, { providers: { weather: {}, text } });
  const buyer = await newVisitor(t, profile, chain, shop, { deposit: "2 USDC" });
  const tab = await buyer.tab();
  const id = await tab.open();
  const untilAnswered = (count) =>
    until(`${count} are answered`, () =>
      tab.run((count) => globalThis.paid?.length >= count, count),
    );
  const calls = (wanted) => tab.run(callUntil, { wanted, atOnce: AT_ONCE });

  // The reload falls among calls in flight, whose outcomes the next page has to learn.
  const interrupted = assert.rejects(calls(CALLS / 2), /destroyed|navigat/);
  await untilAnswered(300);
  await tab.reload();
  await interrupted;
  assert.equal(await tab.open(), id);
  const { payments: before } = await shop.untilChannel(id, { held: "0" });

  const rest = calls(CALLS - before);
  await untilAnswered(300);
  await shop.process.stop("SIGKILL");
  await shop.relaunch();
  const paid = await rest;
  assert.equal(new Set(paid).size, CALLS - before);

  const closed = await tab.run(() => channel.close());
  const total = BigInt(CALLS) * PRICE;
  assert.deepEqual([closed.state, closed.spent.price], ["settled", "1 USDC"]);
  assert.deepEqual([await buyer.spent(), await shop.earned()], [total, total]);
  assert.equal(await chain.balanceOf(chain.channels), 0n);
  assert.deepEqual(buyer.wallet.prompts, ["eth_sendTransaction", "eth_sendTransaction"]);
  await shop.untilChannel(id, { state: "settled", payments: CALLS, collected: `${total}` });
  assert.equal((await shop.status(paid.at(-1))).status, "settled");

  const receipts = scratchFile(
    "chain.json",
    JSON.stringify(await tab.run(() => channel.receipts())),
  );
  assert.equal((await runJson(["receipt", "verify-chain", receipts])).missing, 0);
});
