// A busy plugin leaves instances for the others.

import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:http";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { PROBE } from "../support/gateway.mjs";
import { openStall, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const MORE_THAN_ALL_PLUGINS_SHARE = 260;
const chain = await startChain();

for (const [name, instances, limit] of [
  ["the default limit", undefined, 128],
  ["its own limit", 2, 2],
]) {
  test(`a plugin at ${name} makes its callers wait, and no other plugin's`, async (t) => {
    const busy = { plugin: PROBE, instances, timeout_secs: 300, prices: { "GET /*": "free" } };
    const stall = await openStall(chain, { providers: { busy, calm: { plugin: PROBE } } });
    const running = [];
    // Each stream keeps its instance until its caller leaves.
    const requests = Array.from({ length: MORE_THAN_ALL_PLUGINS_SHARE }, () =>
      get(stall.url("busy/first-event"), { agent: false }, (response) => running.push(response)),
    );
    t.after(() => {
      for (const request of requests) request.on("error", () => {}).destroy();
    });
    await Promise.all(requests.map((request) => once(request, "finish")));
    await until("the plugin is at its limit", () => running.length >= limit);

    const payer = await stall.payer(5000);
    assert.equal(await served(stall.buy(payer, "calm/count")), "1");
    await stall.assertPaid(payer, 1000);
    assert.equal(running.length, limit);

    running[0].destroy();
    await until("a waiting caller has its turn", () => running.length > limit);
    const statuses = running.map(({ statusCode }) => statusCode);
    assert.deepEqual(statuses, Array(limit + 1).fill(200));
  });
}
