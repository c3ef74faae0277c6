// `exact` calls from 100 connections, for a minute on 200 ms blocks and until the last is paid,
// beside the official packages, x402-rs and `mppx`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startFastChain } from "./parts/blocks.mjs";
import { exactPayers, mppPayers } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { cpuMs, drive } from "./parts/load.mjs";
import { startMppx, startOfficial, startX402Rs } from "./parts/peers.mjs";
import { confirm, openSeller, untilPaid } from "./parts/seller.mjs";

const [SECS, PAYERS] = [60, 100];

const ours = (delivery) => async (t, chain) => {
  const shop = await openSeller(t, chain, { rails: ["exact"], own: { delivery } });
  return { ...shop, confirm: (calls) => confirm(chain, shop, calls) };
};
// Each has more payments signed for it than it can take in the time.
const SELLERS = {
  official: { start: (t, chain) => startOfficial(t, chain, "exact"), calls: 30_000 },
  "x402-rs": { start: startX402Rs, calls: 30_000 },
  mppx: { start: startMppx, calls: 15_000, payers: mppPayers },
  optimistic: { start: ours("optimistic"), calls: 250_000 },
  confirmed: { start: ours("confirmed"), calls: 60_000 },
};

for (const [name, { start, calls, payers = exactPayers }] of Object.entries(SELLERS)) {
  test(name, async (t) => {
    const chain = await startFastChain(t);
    const seller = await start(t, chain);
    const payments = await payers(chain, seller.sold, PAYERS, calls);
    const readBlockMs = await chain.startBlocks();

    const pids = [seller.process.pid, chain.process.pid];
    const cpuBefore = pids.map(cpuMs);
    const run = await drive({ url: seller.sold, payments, secs: SECS, calls });
    const ended = performance.now();
    assert.ok(run.secs >= SECS, `its ${calls} payments ran out after ${run.secs} s`);
    // When buyers outrun the chain, ours turns them away before their provider runs. A peer that
    // refused calls would look slower than it is.
    const turnedAway = (seller.confirm && run.statuses[503]) || 0;
    assert.equal(run.served + turnedAway, run.sent, JSON.stringify(run.statuses));
    await untilPaid(chain, seller.seller, run.served);
    const paidSecs = run.secs + (performance.now() - ended) / 1000;
    const [sellerMicros, nodeMicros] = pids.map(
      (pid, index) => ((cpuMs(pid) - cpuBefore[index]) / run.served) * 1000,
    );
    const blockMs = readBlockMs();
    await seller.confirm?.(run.served);

    const { served, perSecond, medianMs, p99Ms } = run;
    const costs = { medianMs, p99Ms, sellerMicros, nodeMicros, blockMs };
    const rates = { perSecond, paidPerSecond: served / paidSecs };
    record(t, `exact-${name}`, { served, turnedAway, ...rates, ...costs });
  });
}
