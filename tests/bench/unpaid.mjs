// Unpaid 402s a second, beside the health route.

import assert from "node:assert/strict";
import { test } from "node:test";
import { batchOffer } from "../support/batch.mjs";
import { pay } from "../support/payments.mjs";
import { RAILS, startRailChain } from "../support/rails.mjs";
import { record } from "./parts/figures.mjs";
import { bytesWritten, driveAll, middle } from "./parts/load.mjs";
import { confirm, openSeller } from "./parts/seller.mjs";

const PLAN = { calls: 1_000_000, secs: 2 };
const chain = await startRailChain({ multicall: true });

for (const [name, rails] of Object.entries({ exact: ["exact"], all: RAILS })) {
  test(rails.join(", "), async (t) => {
    // The worker is a process apart, so that whatever this one writes is a request's doing.
    const shop = await openSeller(t, chain, { rails, role: "gateway" });
    await shop.startWorker();
    if (rails === RAILS) await batchOffer(shop.sold);
    const [before, rounds] = [bytesWritten(shop.process.pid), []];
    while (rounds.length < 5) {
      const health = (await driveAll({ url: `${shop.url}/health`, ...PLAN })).perSecond;
      const unpaid = (await driveAll({ url: shop.sold, ...PLAN }, 402)).perSecond;
      rounds.push({ health, unpaid, ratio: unpaid / health });
    }
    assert.equal(bytesWritten(shop.process.pid), before);

    assert.equal((await pay(await chain.wallet(1000), shop.sold)).status, 200);
    assert.ok(bytesWritten(shop.process.pid) > before, "this system does not count writes");
    await confirm(chain, shop, 1);
    record(t, `unpaid-${name}`, middle(rounds, "ratio"));
  });
}
