// What a gateway leaves behind when it is killed or told to stop.

import assert from "node:assert/strict";
import { connect } from "node:net";
import { describe, test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { idOf, openStall, refused, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";
import { stepThrough } from "../support/wire.mjs";

const chain = await startChain();

// It has no worker, so only the restarted process can settle its payments.
const openWithoutWorker = () => openStall(chain, { args: ["--role", "gateway"] });

function refusesConnections(url) {
  const { port, hostname } = new URL(url);
  const socket = connect(Number(port), hostname);
  return new Promise((resolve) => {
    socket.on("error", () => resolve(true)).on("connect", () => resolve(false));
  }).finally(() => socket.destroy());
}

// Most of their time goes on leases that must run out, so they share it.
describe("a gateway that stops", { concurrency: true }, () => {
  test("has the reservation that it died with released", async () => {
    const stall = await openStall(chain, { providers: { shop: { timeout_secs: 5 } } });
    const payer = await stall.payer(1000);
    const payment = await stall.sign(payer, "shop/held");
    const broken = assert.rejects(stall.send("shop/held", payment), /fetch failed/);
    await stall.upstream.held();
    await stall.gateway.process.stop("SIGKILL");
    await broken;

    await stall.restart();
    await refused(stall.send("shop/held", payment), 409, "payment_replayed");
    const released = await stall.gateway.untilStatus(idOf(payment), "released");
    assert.deepEqual([released.money_moved, released.served], ["no", false]);
    await stall.assertPaid(payer, 0);
    await served(stall.buy(payer, "shop/a"));
    await stall.assertPaid(payer, 1000);
    assert.equal(stall.upstream.requests.length, 2);
  });

  for (const [signal, exit] of Object.entries({ SIGKILL: "SIGKILL", SIGTERM: 0 })) {
    test(`on ${signal} settles what it delivered once it is back`, async () => {
      const stall = await openWithoutWorker();
      const payer = await stall.payer(5000);
      const payments = await Promise.all([1, 2, 3, 4, 5].map(() => stall.sign(payer, "shop/a")));
      await Promise.all(payments.map((payment) => served(stall.send("shop/a", payment))));
      assert.equal(await stall.gateway.process.stop(signal), exit);
      assert.equal(await chain.balanceOf(payer.address), 5000n);

      await stall.restart();
      await refused(stall.buy(payer, "shop/a"), 402, "insufficient_funds");
      await refused(stall.send("shop/a", payments[0]), 409, "payment_replayed");
      for (const payment of payments) await stall.gateway.untilStatus(idOf(payment), "settled");
      await stall.assertPaid(payer, 5000);
      assert.equal(stall.upstream.requests.length, 5);
    });
  }

  test("at an answer's first byte has its payment on disk", async () => {
    const stall = await openWithoutWorker();
    const payer = await stall.payer(5000);
    const payment = await stall.sign(payer, "shop/held");
    const answer = stall.send("shop/held", payment);
    const { response: source } = await stall.upstream.held();
    source.writeHead(200, { "content-type": "text/event-stream" }).write("data: one\n\n");
    const response = await answer;
    await stall.gateway.process.stop("SIGKILL");
    await assert.rejects(response.text(), /terminated/);

    await stall.restart();
    const error = await refused(stall.send("shop/held", payment), 409, "payment_replayed");
    assert.equal(error.money_moved, "yes");
    await stall.assertPaid(payer, 1000);
  });

  test("on SIGTERM finishes the requests in hand, takes no more, and exits 0", async () => {
    const stall = await openStall(chain);
    const payer = await stall.payer(5000);
    const streaming = stall.buy(payer, "shop/held");
    const { response: source } = await stall.upstream.held();
    source.write("begun");
    const body = stepThrough((await streaming).body);
    const waiting = stall.buy(payer, "shop/held");
    const { response: unanswered } = await stall.upstream.held();

    const exit = stall.gateway.process.stop("SIGTERM");
    await until("the port is closed", () => refusesConnections(stall.gateway.url));
    source.end(" and ended");
    unanswered.end("late");
    assert.deepEqual([await body.rest(), await served(waiting)], ["begun and ended", "late"]);
    assert.equal(await exit, 0);

    await stall.restart();
    await stall.assertPaid(payer, 2000);
  });

  test("charges nothing for a request that outlasts shutdown_grace_secs", async () => {
    const stall = await openStall(chain, { gateway: { shutdown_grace_secs: 1 } });
    const payer = await stall.payer(5000);
    const payment = await stall.sign(payer, "shop/held");
    const broken = assert.rejects(stall.send("shop/held", payment), /fetch failed/);
    await stall.upstream.held();
    assert.equal(await stall.gateway.process.stop("SIGTERM"), 0);
    await broken;

    await stall.restart();
    assert.equal((await stall.gateway.status(idOf(payment))).status, "released");
    await stall.assertPaid(payer, 0);
  });
});
