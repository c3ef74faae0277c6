// Voucher calls a second on PostgreSQL, through one gateway and through two.

import { test } from "node:test";
import { SCHEME } from "../support/batch.mjs";
import { serve } from "../support/gateway.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { startRailChain } from "../support/rails.mjs";
import { openChannels } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { cpuMsWithChildren, middle } from "./parts/load.mjs";
import { confirmVouchers, openSeller } from "./parts/seller.mjs";

const CALLS = 5000;
const chain = await startRailChain({ multicall: true });
const postgres = await startPostgres({ isDurable: true });

for (const count of [1, 2]) {
  test(`${count} of them`, async (t) => {
    const store = { url: await postgres.createDatabase() };
    const shop = await openSeller(t, chain, { rails: [SCHEME], store });
    const others = count === 1 ? [] : [await serve(shop, { args: ["--role", "gateway"] })];
    const urls = [shop, ...others].map(({ url }) => shop.sold.replace(shop.url, url));
    const pids = [shop, ...others].map(({ process }) => process.pid);
    const channels = await openChannels(chain, shop.sold, 100);

    const rounds = [];
    while (rounds.length < 3) {
      const before = cpuMsWithChildren(postgres.pid());
      const { perSecond, medianMs, cpuMs } = await channels.drive({ urls, pids, calls: CALLS });
      const databaseMicros = ((cpuMsWithChildren(postgres.pid()) - before) / CALLS) * 1000;
      const gatewayMicros = (cpuMs.reduce((sum, ms) => sum + ms) / CALLS) * 1000;
      rounds.push({ perSecond, medianMs, gatewayMicros, databaseMicros });
    }
    for (const { process } of others) await process.stop("SIGKILL");
    const settling = await confirmVouchers(chain, shop, channels.calls());
    record(t, `postgres-${count}`, { ...middle(rounds, "perSecond"), settling });
  });
}
