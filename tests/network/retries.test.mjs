// What a payer does when a hop dies or a seller fails, and what it remembers of them.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas, cliBuyer, FORECAST, FUNDS } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { openPeer } from "../support/network.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const recordOf = ({ peers }, { id }) => peers.find(({ peer }) => peer === id);

test("a payment goes round a dead hop and is charged once, and the hop loses trust", async (t) => {
  const [hub, cheap, dear, payee] = await Promise.all(
    ["0.00001 USDC", undefined, "0.0001 USDC", undefined].map((fee) =>
      openPeer(t, chain, { fees: { fee } }),
    ),
  );
  const buyer = await cliBuyer(chain);
  const [id, toCheap, fromCheap, fromDear] = await Promise.all([
    buyer.open(hub.tcp),
    hub.link(cheap),
    cheap.link(payee),
    dear.link(payee),
  ]);
  const toDear = await hub.link(dear);
  await hub.untilHeard(toCheap, fromCheap, toDear, fromDear);
  const pay = () => buyer.channel("pay", id, "0.1 USDC", "--to", payee.tcp);
  const trustIn = async (hop) => recordOf(await hub.cli("network", "trust"), hop);

  // Between strangers, the lower fee decides.
  assertHas(await pay(), { fee: "10" });
  const before = await trustIn(cheap);
  assertHas(before, { successes: 1, failures: 0 });

  await cheap.process.stop("SIGKILL");
  assertHas(await pay(), { amount: "100110", fee: "110" });
  const [dead, living] = [await trustIn(cheap), await trustIn(dear)];
  assertHas(dead, { successes: 1, failures: 1 });
  assertHas(living, { successes: 1, failures: 0 });
  assert.ok(Number(dead.trust) < Math.min(before.trust, living.trust), dead.trust);
  // The first attempt's lock cannot be taken back.
  assertHas(await buyer.tab(id), { spent: "200120", locked: "100010" });

  await cheap.relaunch();
  assertHas(await pay(), { fee: "110" });
  assertHas(await trustIn(cheap), { successes: 1, failures: 1 });
  assertHas(await buyer.tab(id), { spent: "300230", locked: "100010" });

  await Promise.all([
    buyer.channel("close", id),
    hub.cli("channel", "close", toCheap),
    hub.cli("channel", "close", toDear),
    cheap.cli("channel", "close", fromCheap),
    dear.cli("channel", "close", fromDear),
  ]);
  const earned = await Promise.all([hub, cheap, dear, payee].map((peer) => peer.earned()));
  assert.deepEqual(earned, [300_230n, 100_000n, 200_200n, 300_000n]);
  assert.equal(await buyer.outlay(), 300_230n);
  assert.equal(await chain.balanceOf(hub.wallet.address), FUNDS - 300_200n);
});

test("--to any takes the cheaper of two sellers, and leaves it once it fails", async (t) => {
  const failing = await startServer((_, response) => response.writeHead(500).end());
  const prices = { "GET /forecast": "0.0005 USDC" };
  const [hub, cheap, sound] = await Promise.all(
    [{ tides: {} }, { weather: { upstream: failing.url, prices } }, { weather: {} }].map(
      (providers) => openPeer(t, chain, { providers }),
    ),
  );
  const buyer = await cliBuyer(chain);
  const id = await buyer.open(hub.tcp);
  await hub.untilHeard(await hub.link(cheap), await hub.link(sound));
  const ranking = async () =>
    (await buyer.json(["network", "agents", "--provider", "weather"])).agents.map((it) => it.peer);
  await until("both sellers are heard of", async () => (await ranking()).length === 2);
  assert.deepEqual(await ranking(), [cheap.id, sound.id]);

  for (const [status, pay_to, money_moved] of [
    [500, cheap.seller, "maybe"],
    [200, sound.seller, "yes"],
    [200, sound.seller, "yes"],
  ]) {
    const { stdout } = await buyer.run([...buyer.fetchArgs(id, FORECAST), "--to", "any", "--json"]);
    const answer = JSON.parse(stdout);
    assert.equal(answer.status, status, stdout);
    assertHas(answer.payment, { pay_to, money_moved });
  }
  assert.deepEqual(await ranking(), [sound.id, cheap.id]);
  const records = await buyer.json(["network", "trust"]);
  assertHas(recordOf(records, cheap), { successes: 0, failures: 1 });
  assertHas(recordOf(records, sound), { successes: 2, failures: 0 });
  assertHas(await buyer.tab(id), { spent: "2020", locked: "510" });
});
