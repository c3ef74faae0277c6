// A call that could not be paid for, or not in time, is refused before its provider runs.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startChain } from "../support/chain.mjs";
import { putOff, STRANDING } from "../support/remedies.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { startServer } from "../support/server.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const MIB = 1 << 20;

function heldBytes({ pid }) {
  return 1024 * Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/RssAnon:\s*(\d+)/)[1]);
}

describe("a seller", { concurrency: true }, () => {
  test("with no gas refuses new payments, and still gives a stored answer", async (t) => {
    const chain = await startChain();
    const [shop, payer] = [await openShop(t, chain, STRANDING), await chain.wallet(9000)];
    const earlier = await shop.redeem(withIdentifier(await shop.sign(payer)));
    await shop.untilSettled(earlier);
    await chain.client.setBalance({ address: shop.relayer.address, value: 0n });
    // An idle relayer reads its balance seldom, and a new one at once.
    await shop.process.stop();
    await shop.relaunch();
    await shop.untilReady("degraded");

    const payment = await shop.sign(payer);
    await putOff(shop.send(payment), "chain_unavailable");
    await putOff(shop.send(await shop.sign(payer), "careful/forecast"), "chain_unavailable");
    await shop.redeem(earlier.payment);
    assert.equal(shop.upstream.requests.length, 1);
    assert.equal((await fetch(shop.urlOf("weather/dear"))).status, 402);

    await chain.giveGas(shop.relayer.address);
    await shop.untilReady("ok");
    await shop.untilSettled(await shop.redeem(payment));
    assert.equal(await shop.earned(), 2n * PRICE);
  });

  test("whose queue would outlast the wait refuses only the calls that must wait", async (t) => {
    const chain = await startChain();
    const network = { batch_size: 1, block_ms: 2000 };
    const shop = await openShop(t, chain, { ...STRANDING, role: "gateway", network });
    const [payer, sales] = [await chain.wallet(100_000), []];
    for (let count = 0; count < 40; count++) sales.push(await shop.buy(payer));
    // A gateway reads the queue's length now and then, and not for each call.
    await sleep(3000);

    const payment = await shop.sign(payer);
    await putOff(shop.send(payment, "careful/forecast"), "provider_busy");
    assert.equal(shop.upstream.requests.length, 40);
    sales.push(await shop.buy(payer));

    await shop.startWorker();
    await shop.untilSettled(...sales);
    await shop.redeem(payment, "careful/forecast");
    assert.equal(await shop.earned(), 42n * PRICE);
  });

  test("holds no more of 100 large withheld answers than its limit", async (t) => {
    const [chain, answer] = [await startChain({ multicall: true }), Buffer.alloc(4 * MIB, "x")];
    const upstream = await startServer((_, response) => response.end(answer));
    const providers = { weather: { upstream: upstream.url, delivery: "confirmed" } };
    const gateway = { inclusion_wait_secs: 120 };
    const shop = await openShop(t, chain, { role: "gateway", providers, gateway });
    const payer = await chain.wallet(200_000);
    const before = heldBytes(shop.process);

    // The first 90 all run before any answer has used the room up.
    let refusals = 0;
    const call = async (payment) => {
      const response = await shop.send(payment);
      if (response.ok) return (await response.arrayBuffer()).byteLength;
      await putOff(response, "provider_busy");
      refusals++;
    };
    const calls = [];
    for (const count of [90, 10]) {
      const payments = await Promise.all(Array.from({ length: count }, () => shop.sign(payer)));
      calls.push(...payments.map(call));
      await until("each is refused or withheld", async () => {
        const { payments } = await shop.ask("/payments?status=validated&limit=200");
        return payments.length + refusals === calls.length;
      });
      await sleep(2000);
    }
    const grown = Math.round((heldBytes(shop.process) - before) / MIB);
    t.diagnostic(`${100 - refusals} withheld answers took ${grown} MiB`);
    // The limit is 64 MiB, and each connection has buffers of its own.
    assert.ok(grown < 200, `they took ${grown} MiB`);
    assert.ok(refusals >= 10, `${refusals} were refused`);
    assert.equal(upstream.requests.length, 100 - refusals);

    await shop.startWorker();
    const sizes = (await Promise.all(calls)).filter(Boolean);
    assert.deepEqual(sizes, Array(100 - refusals).fill(answer.length));
    assert.equal(await call(await shop.sign(payer)), answer.length);
    assert.equal(await shop.earned(), BigInt(sizes.length + 1) * PRICE);
  });
});
