// The calls that a seller with no buyers makes to its node, on a chain with a block every 200 ms.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { openHostedShop, tenBlocksOfLogs } from "../support/hosted-nodes.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { startRollup } from "../support/rollup.mjs";
import { until } from "../support/until.mjs";
import { record } from "./parts/figures.mjs";

const [SETTLING_SECS, COUNTED_SECS, TARGET] = [30, 240, 1000];
const chain = await startRollup(startMarketChain);
const listed = (t, chain, options) => openListedShop(t, chain, { ...options, open: openNode });

// One at a time, since a registration's gas is estimated on the registry as it stands.
let lastOpening = Promise.resolve();

async function openEverything(t, manner) {
  const open = () =>
    openHostedShop(t, chain, { open: listed, manner, market: { poll_ms: undefined } });
  lastOpening = lastOpening.then(open, open);
  const shop = await lastOpening;
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(shop.tcp);
  await buyer.buy(id);
  await until("the listing is indexed", async () => {
    await sleep(500);
    return (await shop.admin(`/market/listings/${shop.listingId}`)).ok;
  });
  return shop;
}

const drain = ({ relayer }) => chain.client.setBalance({ address: relayer.address, value: 0n });

const SELLERS = {
  funded: { open: (t) => openHostedShop(t, chain), target: TARGET },
  unfunded: { open: (t) => openHostedShop(t, chain, { beforeServing: drain }), target: TARGET },
  "node-and-market": { open: openEverything, target: TARGET },
  "node-and-market-unfunded": { open: openEverything, prepare: drain, target: TARGET },
  // Following every block's logs ten at a time takes 1,800 calls an hour, so this has no target.
  "node-and-market-ten-blocks": { open: (t) => openEverything(t, tenBlocksOfLogs) },
};

describe("idle calls an hour", { concurrency: true }, () => {
  for (const [name, { open, prepare, target }] of Object.entries(SELLERS)) {
    test(name, async (t) => {
      const shop = await open(t);
      await prepare?.(shop);
      await sleep(SETTLING_SECS * 1000);
      const start = shop.node.calls.length;
      await sleep(COUNTED_SECS * 1000);
      assert.ok(!shop.process.ended, shop.process.stderr);

      const perHour = ((shop.node.calls.length - start) * 3600) / COUNTED_SECS;
      const verdict = target && (perHour < target ? "met" : "MISSED");
      record(t, `idle-${name}`, { perHour, target, verdict, calls: shop.node.tally(start) });
    });
  }
});
