// `exact` calls a second from 100 connections, beside the official packages and x402-rs.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startRailChain } from "../support/rails.mjs";
import { exactPayers } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { cpuMs, drive } from "./parts/load.mjs";
import { startOfficial, startX402Rs } from "./parts/peers.mjs";
import { confirm, openSeller, untilPaid } from "./parts/seller.mjs";

const [SECS, CALLS] = [20, 25_000];
// Room for 3,000 payments a block. The default of 30 million would be the only limit.
const ROOMY = 150_000_000;

const PUSHBACK = ["payer_cap", "total_cap", "backlog", "unhealthy"];

const ours = (delivery) => async (t, chain) => {
  const shop = await openSeller(t, chain, { rails: ["exact"], own: { delivery } });
  const count = (reason) => shop.metric(`withheld_total{reason="${reason}"}`);
  return {
    ...shop,
    confirm: (...counts) => confirm(chain, shop, ...counts),
    withheld: async () =>
      Object.fromEntries(
        await Promise.all(PUSHBACK.map(async (reason) => [reason, await count(reason)])),
      ),
  };
};
const SELLERS = {
  official: (t, chain) => startOfficial(t, chain, "exact"),
  "x402-rs": startX402Rs,
  optimistic: ours("optimistic"),
  confirmed: ours("confirmed"),
};

async function measure(t, name, { blockSecs, gasLimit = ROOMY, mayTimeOut, ...plan }) {
  const anvilArgs = ["--gas-limit", String(gasLimit)];
  const chain = await startRailChain({ multicall: true, anvilArgs });
  t.after(() => chain.process.stop("SIGKILL"));
  const seller = await SELLERS[name](t, chain);
  const payments = await exactPayers(chain, seller.sold, 100);
  if (blockSecs) await chain.rpc("evm_setIntervalMining", blockSecs);

  const pids = [seller.process.pid, chain.process.pid];
  const cpuBefore = pids.map(cpuMs);
  const run = await drive({ url: seller.sold, payments, secs: SECS, calls: CALLS, ...plan });
  const ended = performance.now();
  // A peer that refused calls would look slower than it is.
  const timedOut = (mayTimeOut && run.statuses[504]) || 0;
  // When buyers outrun the chain, ours turns them away before their provider runs.
  const pushedBack = (mayTimeOut && run.statuses[503]) || 0;
  assert.equal(run.served + timedOut + pushedBack, run.sent, JSON.stringify(run.statuses));
  await untilPaid(chain, seller.seller, run.served, timedOut);
  const paidSecs = run.secs + (performance.now() - ended) / 1000;
  const [sellerMicros, nodeMicros] = pids.map(
    (pid, index) => ((cpuMs(pid) - cpuBefore[index]) / run.served) * 1000,
  );
  await seller.confirm?.(run.served, timedOut);
  const { served, perSecond, medianMs, p99Ms } = run;
  const [paidPerSecond, withheld] = [served / paidSecs, await seller.withheld?.()];
  const costs = { medianMs, p99Ms, sellerMicros, nodeMicros };
  return { served, timedOut, withheld, perSecond, paidPerSecond, ...costs };
}

for (const [blocks, blockSecs] of Object.entries({ "2s": 2, instant: 0 })) {
  for (const name of Object.keys(SELLERS)) {
    test(`${name}, ${blocks} blocks`, async (t) => {
      record(t, `exact-${name}-${blocks}`, await measure(t, name, { blockSecs }));
    });
  }
}

test("buyers who outrun the chain for 100 s are slowed, and all that is served is paid", async (t) => {
  const plan = { blockSecs: 2, gasLimit: 30_000_000, secs: 100, calls: 200_000, mayTimeOut: true };
  const figures = await measure(t, "optimistic", plan);
  record(t, "exact-overload", figures);
  assert.ok(Object.values(figures.withheld).some(Boolean), "nothing pushed back");
});
