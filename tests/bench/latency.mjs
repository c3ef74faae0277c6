// What paying adds to a call's latency, at 500 calls a second.

import { test } from "node:test";
import { SCHEME } from "../support/batch.mjs";
import { startRailChain } from "../support/rails.mjs";
import { exactPayers, openChannels } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { driveAll, measureFloor, middle } from "./parts/load.mjs";
import { confirm, confirmVouchers, openSeller } from "./parts/seller.mjs";

const PACE = { rate: 500, calls: 5000 };
const chain = await startRailChain({ multicall: true, anvilArgs: ["--gas-limit", "150000000"] });

// The middle of three rounds, in each of which the free route goes first.
async function compare(shop, drivePaid) {
  const [floor, rounds] = [await measureFloor(), []];
  const times = ({ medianMs, p99Ms }) => ({ medianMs, p99Ms });
  while (rounds.length < 3) {
    const free = times(await driveAll({ url: shop.free, ...PACE }));
    const paid = times(await drivePaid(PACE));
    rounds.push({ free, paid, addedMs: paid.p99Ms - free.p99Ms });
  }
  return { ...middle(rounds, "addedMs"), floor };
}

test("vouchers", async (t) => {
  const shop = await openSeller(t, chain, { rails: [SCHEME] });
  const channels = await openChannels(chain, shop.sold, 100);
  const figures = await compare(shop, channels.drive);
  await confirmVouchers(chain, shop, channels.calls());
  record(t, "latency-vouchers", figures);
});

test("exact, settling meanwhile in 2 s blocks", async (t) => {
  const shop = await openSeller(t, chain, { rails: ["exact"] });
  const payments = await exactPayers(chain, shop.sold, 100);
  await chain.rpc("evm_setIntervalMining", 2);
  const figures = await compare(shop, (pace) => driveAll({ url: shop.sold, payments, ...pace }));
  await confirm(chain, shop, 3 * PACE.calls);
  record(t, "latency-exact", figures);
});
