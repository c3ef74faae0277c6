// Paid calls to a plugin from Chromium, over a channel. Both sides store every voucher.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { SUMMARIZE } from "../support/gateway.mjs";

const ROUNDS = 5;
const [chain, profile] = [await startChannelChain(), await startProfile()];
const text = { upstream: undefined, plugin: SUMMARIZE, prices: { "POST /*": "0.0001 USDC" } };

async function measure({ calls, atOnce }) {
  const [latencies, started] = [[], performance.now()];
  const init = { method: "POST", body: "Agents pay for calls. A call costs very little." };
  let begun = 0;
  const caller = async () => {
    while (begun++ < calls) {
      const sent = performance.now();
      const response = await channel.fetch("/provider/text/summarize", init);
      const { summary } = await response.json();
      latencies.push(performance.now() - sent);
      if (!summary || response.payment.moneyMoved !== "yes") throw new Error("a call was not sold");
    }
  };
  await Promise.all(Array.from({ length: atOnce }, caller));
  const perSecond = (calls / (performance.now() - started)) * 1000;
  latencies.sort((a, b) => a - b);
  return { perSecond, median: latencies[calls >> 1], p99: latencies[Math.floor(calls * 0.99)] };
}

for (const [atOnce, calls] of [
  [1, 500],
  [64, 5000],
]) {
  test(`${atOnce} at a time`, async (t) => {
    const shop = await openNode(t, chain, { providers: { weather: {}, text } });
    const buyer = await newVisitor(t, profile, chain, shop, { deposit: "5 USDC" });
    const tab = await buyer.tab();
    await tab.open();
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      rounds.push(await tab.run(measure, { calls, atOnce }));
    }
    const rates = rounds.map(({ perSecond }) => perSecond.toFixed(0)).join(" ");
    const { perSecond, median, p99 } = rounds.sort((a, b) => a.perSecond - b.perSecond)[
      ROUNDS >> 1
    ];
    t.diagnostic(`calls a second in each round of ${calls}: ${rates}`);
    t.diagnostic(
      `the middle round: ${perSecond.toFixed(0)} a second, median ${median.toFixed(1)} ms, p99 ${p99.toFixed(1)} ms`,
    );

    await tab.run(() => channel.close());
    const total = BigInt(ROUNDS * calls * 100);
    assert.deepEqual([await buyer.spent(), await shop.earned()], [total, total]);
  });
}
