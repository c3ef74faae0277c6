// A payee that has a lock's secret can collect it, so failed routed calls stop at `maxPending`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startProfile } from "../support/browser.mjs";
import { assertHas, cliBuyer } from "../support/channel-cli.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { openPeer } from "../support/network.mjs";
import { startServer } from "../support/server.mjs";

const PATH = "/provider/tides/forecast";
const chain = await startChannelChain();
const failing = await startServer((_, response) => response.writeHead(500).end());
const hub = await openPeer(null, chain);
const payee = await openPeer(null, chain, {
  providers: { tides: { upstream: failing.url, prices: { "GET /forecast": "0.04 USDC" } } },
});
await hub.untilHeard(await hub.link(payee));

test("the command line locks no more than a tenth of the deposit for them", async () => {
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(hub.tcp);
  const args = [...buyer.fetchArgs(id, PATH, "0.05 USDC"), "--to", payee.tcp];
  for (let call = 0; call < 2; call++) {
    const { status, payment } = JSON.parse((await buyer.run([...args, "--json"])).stdout);
    assert.deepEqual([status, payment.money_moved], [500, "maybe"]);
  }
  assertHas(await buyer.refusal(args), { code: "budget_exhausted", money_moved: "no" });
  assertHas(await buyer.tab(id), { spent: "0", locked: "80020" });
  await buyer.buy(id);
});

test("a page locks no more than maxPending for them, also after a reload", async (t) => {
  const limits = { maxPerCall: "0.05 USDC", maxPending: "0.05 USDC" };
  const tab = await (await newVisitor(t, await startProfile(), chain, hub, limits)).tab();
  await tab.open();
  const call = [PATH, payee.ws];
  const payment = await tab.run(
    async ([path, to]) => (await channel.fetch(path, { to })).payment,
    call,
  );
  assertHas(payment, { amount: "40010", moneyMoved: "maybe" });

  await tab.reload();
  await tab.open();
  const refusal = await tab.run(([path, to]) => failureOf(channel.fetch(path, { to })), call);
  assertHas(refusal, { code: "budget_exhausted", moneyMoved: "no" });
  assert.equal((await tab.run(() => channel.status())).locked.amount, "40010");
});
