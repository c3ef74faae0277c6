// What paying adds to a call's latency, at 500 calls a second.

import { test } from "node:test";
import { SCHEME } from "../support/batch.mjs";
import { startRailChain } from "../support/rails.mjs";
import { startFastChain } from "./parts/blocks.mjs";
import { exactPayers, openChannels } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { driveAll, measureFloor, middle, pin } from "./parts/load.mjs";
import { confirm, confirmVouchers, openSeller } from "./parts/seller.mjs";

const PACE = { rate: 500, calls: 5000 };

// The middle of three rounds, in each of which the free route goes first.
async function compare(shop, drivePaid, plan) {
  const [floor, rounds] = [await measureFloor(), []];
  const times = ({ medianMs, p99Ms }) => ({ medianMs, p99Ms });
  while (rounds.length < 3) {
    const free = times(await driveAll({ url: shop.free, ...PACE, ...plan }));
    const paid = times(await drivePaid({ ...PACE, ...plan }));
    rounds.push({ free, paid, addedMs: paid.p99Ms - free.p99Ms });
  }
  return { ...middle(rounds, "addedMs"), floor };
}

test("vouchers", async (t) => {
  const chain = await startRailChain({ multicall: true });
  const shop = await openSeller(t, chain, { rails: [SCHEME] });
  const channels = await openChannels(chain, shop.sold, 100);
  const figures = await compare(shop, channels.drive);
  await confirmVouchers(chain, shop, channels.calls());
  record(t, "latency-vouchers", figures);
});

// With the chain on one core, and the seller and its buyers on the other, no wait is the chain's.
for (const [name, core] of Object.entries({ exact: undefined, "exact-pinned": 0 })) {
  test(`${name}, settling meanwhile in 200 ms blocks`, async (t) => {
    const chain = await startFastChain(t);
    const shop = await openSeller(t, chain, { rails: ["exact"] });
    const payments = await exactPayers(chain, shop.sold, 100);
    if (core !== undefined) {
      pin(shop.process.pid, core);
      pin(chain.process.pid, core + 1);
    }
    await chain.startBlocks();
    const drivePaid = (plan) => driveAll({ url: shop.sold, payments, ...plan });
    const figures = await compare(shop, drivePaid, { core });
    await confirm(chain, shop, 3 * PACE.calls);
    record(t, `latency-${name}`, figures);
  });
}
