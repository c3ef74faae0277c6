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

// Keeps calling until `wanted` have been paid for. A call that fails at no cost is made again. A crash
// may cut off an answer that is charged and still streaming, and those are in `cut`.
async function callUntil({ wanted, atOnce }) {
  [globalThis.paid, globalThis.cut] = [[], []];
  let [begun, failures] = [0, 0];
  async function call(body) {
    let payment;
    try {
      const response = await channel.fetch("/provider/text/summarize", { method: "POST", body });
      payment = response.payment;
      return { id: payment.paymentId, summary: (await response.json()).summary };
    } catch (error) {
      const { moneyMoved, paymentId } = payment ?? error;
      if (moneyMoved === "yes") return { id: paymentId };
      if (moneyMoved !== "no" || ++failures > 10 * atOnce) throw error;
      return call(body);
    }
  }
  const caller = async () => {
    while (begun < wanted) {
      const body = `Call ${++begun} pays. So do the others.`;
      const { id, summary } = await call(body);
      if (summary === undefined) cut.push(id);
      else if (!summary.includes(body.split(".")[0]))
        throw new Error(`another's answer: ${summary}`);
      paid.push(id);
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
  const interrupted = assert.rejects(calls(CALLS));
  await untilAnswered(300);
  await tab.reload();
  await interrupted;
  assert.equal(await tab.open(), id);
  // A frame of the old page's may yet be charged, until a restart has ended its connection.
  await shop.process.stop();
  await shop.relaunch();
  const { payments: before } = await shop.untilChannel(id, { held: "0" });

  const rest = calls(CALLS - before);
  await untilAnswered(300);
  await shop.process.stop("SIGKILL");
  await shop.relaunch();
  const paid = await rest;
  assert.equal(new Set(paid).size, CALLS - before);
  assert.ok((await tab.run(() => cut.length)) <= AT_ONCE);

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
