// Ten times the payments, payers, channels and connections, beside the smaller run.

import { statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { SCHEME } from "../support/batch.mjs";
import { startRailChain } from "../support/rails.mjs";
import { openChannels } from "./parts/buyers.mjs";
import { record } from "./parts/figures.mjs";
import { peakMegabytes } from "./parts/load.mjs";
import { confirmVouchers, openSeller } from "./parts/seller.mjs";

const CALLS_PER_ROUND = 100_000;
const chain = await startRailChain({ multicall: true });

for (const [name, times] of Object.entries({ small: 1, large: 10 })) {
  test(`${times * CALLS_PER_ROUND} payments, ${times * 100} of the rest`, async (t) => {
    const shop = await openSeller(t, chain, { rails: [SCHEME] });
    const channels = await openChannels(chain, shop.sold, times * 100);
    const rounds = [];
    while (rounds.length < times) rounds.push(await channels.drive({ calls: CALLS_PER_ROUND }));
    const figures = {
      perSecond: (times * CALLS_PER_ROUND) / rounds.reduce((sum, { secs }) => sum + secs, 0),
      rounds: rounds.map(({ perSecond }) => perSecond),
      megabytes: peakMegabytes(shop.process.pid),
    };
    t.diagnostic(JSON.stringify(figures));
    const settling = await confirmVouchers(chain, shop, channels.calls());
    const bytesPerPayment = statSync(join(shop.folder, "farthing.db")).size / channels.calls();
    record(t, `scale-${name}`, { ...figures, settling, bytesPerPayment });
  });
}
