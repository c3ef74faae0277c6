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

async function measure(shop, url, status) {
  const plan = { url, pids: [shop.process.pid], ...PLAN };
  const { perSecond, sent, cpuMs } = await driveAll(plan, status);
  return { perSecond, cpuMicros: (cpuMs[0] / sent) * 1000 };
}

for (const [name, rails] of Object.entries({ exact: ["exact"], all: RAILS })) {
  test(rails.join(", "), async (t) => {
    // The worker is a process apart, so that whatever this one writes is a request's doing.
    const shop = await openSeller(t, chain, { rails, role: "gateway" });
    await shop.startWorker();
    if (rails === RAILS) await batchOffer(shop.sold);
    const [before, rounds] = [bytesWritten(shop.process.pid), []];
    while (rounds.length < 5) {
      const health = await measure(shop, `${shop.url}/health`, 200);
      const unpaid = await measure(shop, shop.sold, 402);
      rounds.push({ health, unpaid, ratio: unpaid.perSecond / health.perSecond });
    }
    assert.equal(bytesWritten(shop.process.pid), before);

    assert.equal((await pay(await chain.wallet(1000), shop.sold)).status, 200);
    assert.ok(bytesWritten(shop.process.pid) > before, "this system does not count writes");
    await confirm(chain, shop, 1);
    record(t, `unpaid-${name}`, middle(rounds, "ratio"));
  });
}
