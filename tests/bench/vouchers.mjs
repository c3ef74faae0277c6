// `batch-settlement` calls a second beside the official server, and what each costs the gateway.

import assert from "node:assert/strict";
import { test } from "node:test";
import { SCHEME } from "../support/batch.mjs";
import { startRailChain } from "../support/rails.mjs";
import { openChannels } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { driveAll, measureFloor, middle } from "./parts/load.mjs";
import { startOfficial } from "./parts/peers.mjs";
import { confirmVouchers, openSeller, untilPaid } from "./parts/seller.mjs";

const chain = await startRailChain({ multicall: true });

// The middle of five rounds.
async function measure(seller, calls, drive) {
  const rounds = [];
  while (rounds.length < 5) rounds.push(await drive({ calls, pids: [seller.process.pid] }));
  const { perSecond, medianMs, p99Ms, cpuMs } = middle(rounds, "perSecond");
  return { perSecond, medianMs, p99Ms, cpuMicros: (cpuMs[0] / calls) * 1000 };
}

test("the official server, in memory", async (t) => {
  const peer = await startOfficial(t, chain, SCHEME);
  const channels = await openChannels(chain, peer.sold, 100, 10);
  record(t, "vouchers-official", await measure(peer, 1000, channels.drive));
  assert.equal((await fetch(`${peer.url}/collect`, { method: "POST" })).status, 200);
  await untilPaid(chain, peer.seller, channels.calls());
});

test("Farthing, on SQLite", async (t) => {
  const shop = await openSeller(t, chain, { rails: [SCHEME] });
  const channels = await openChannels(chain, shop.sold, 100);
  const floor = await measureFloor();
  const paid = await measure(shop, 15_000, channels.drive);
  const free = await measure(shop, 15_000, (plan) => driveAll({ url: shop.free, ...plan }));
  const settling = await confirmVouchers(chain, shop, channels.calls());
  record(t, "vouchers", { ...paid, free, settling, floor });
});
