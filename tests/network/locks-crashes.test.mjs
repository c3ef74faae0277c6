// A hop that is killed with a payment at each step, and is down until every lock has expired.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toHex } from "viem";
import { startChannelChain } from "../support/channels.mjs";
import { PRICE } from "../support/js-buyer.mjs";
import { carried, OVER_SECS, openRoute } from "../support/js-locks.mjs";

for (const [at, name] of ["first", "second"].entries()) {
  test(`nobody is short when the ${name} hop is killed and sleeps through its locks`, async (t) => {
    const chain = await startChannelChain();
    const route = await openRoute(t, chain);
    const { payer, nodes, ids } = route;
    const [hop, next] = nodes.slice(at);

    await payer.pay(await payer.obtain(2000));
    const [unpaid, halfPaid] = [await payer.obtain(4000), await payer.obtain(8000)];
    const [calledLate, neverCalled] = [await payer.hold(), await payer.hold()];
    const unproposed = await payer.bill(16_000);
    // With the next node down, the hop dies paid and before it has passed that on.
    await next.process.stop("SIGKILL");
    await payer.pay(halfPaid);
    await hop.process.stop("SIGKILL");
    await next.relaunch();

    const called = await payer.call(calledLate);
    const proposing = payer.propose(payer.lock(unproposed));
    if (hop === route.hop1) {
      await assert.rejects(proposing);
    } else {
      const { type, failed_channel } = await proposing;
      assert.deepEqual([type, toHex(failed_channel)], ["HTLC_CANCEL", ids[1]]);
      await payer.pay(called);
    }

    await chain.skip(70);
    await route.untilRevealed(unpaid, halfPaid, called);
    await chain.skip(OVER_SECS);
    await hop.relaunch();
    await route.assertEnd(carried(2000, 4000, 8000, PRICE));
    assert.deepEqual(await Promise.all([neverCalled, unproposed].map(route.revealedAt)), [0, 0]);
  });
}
