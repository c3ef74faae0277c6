// Channels on PostgreSQL, with each role in a process of its own.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { test } from "node:test";
import { assertHas, cliBuyer, peerIdOf } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { exportPayments } from "../support/export.mjs";
import { serve } from "../support/gateway.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { openShop } from "../support/shop.mjs";
import { startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const [chain, postgres, slow] = await Promise.all([
  startChannelChain(),
  startPostgres(),
  startUpstream(),
]);
const ANY_PORT = "/ip4/127.0.0.1/tcp/0";
const shop = await openShop(null, chain, {
  role: "gateway",
  store: { url: await postgres.createDatabase() },
  node: { listen: [ANY_PORT] },
  network: { channels: { watch_secs: 1, collect_at: "0.02 USDC" } },
  providers: {
    weather: {},
    slow: { upstream: slow.url, timeout_secs: 2, prices: { "GET /held": "0.005 USDC" } },
  },
});

// Listens where `earlier` did, if that is given.
async function startNode(earlier) {
  shop.config.node.listen = [earlier?.address.split("/p2p/")[0] ?? ANY_PORT];
  shop.save();
  const { process, ready } = await serve(shop, { args: ["--role", "node"] });
  return { process, ready, address: ready.p2p[0] };
}

const record = async (id) => (await shop.ask("/channels")).find((found) => found.id === id);
const times = (count, act) => Promise.all(Array.from({ length: count }, act));
let node = await startNode();

test("a node offers nothing until a worker watches the chain", async () => {
  assert.deepEqual([shop.ready.p2p ?? [], node.ready.gateway ?? null], [[], null]);
  const buyer = await cliBuyer(chain);
  assert.match(await buyer.text("peer", "connect", node.address), /takes no channels now/);
  const refusal = await buyer.refusal(["channel", "open", node.address, "--deposit", "1 USDC"]);
  assert.match(refusal.message, /no channel/);
  assert.equal(await buyer.outlay(), 0n);

  await shop.startWorker();
  await shop.startWorker();
  const offers = async () => (await buyer.json(["peer", "connect", node.address])).offers;
  await until("it offers a channel", async () => (await offers()).length === 1);
});

test("two nodes with one identity keep one set of books", async () => {
  const [twin, buyer, earned] = [await startNode(), await cliBuyer(chain), await shop.earned()];
  assert.equal(peerIdOf(twin.address), peerIdOf(node.address));
  // One address in front of both, which takes them in turn.
  const ports = [node, twin].map(({ address }) => Number(address.split("/")[4]));
  let connections = 0;
  const balancer = createServer((socket) => {
    const onward = connect(ports[connections++ % 2], "127.0.0.1");
    pipeline(socket, onward, socket, () => {});
  });
  await once(balancer.listen(0, "127.0.0.1").unref(), "listening");
  const front = `/ip4/127.0.0.1/tcp/${balancer.address().port}/p2p/${peerIdOf(node.address)}`;

  const id = await buyer.open(front);
  const [bought, paid] = await Promise.all([
    times(8, () => buyer.buy(id)),
    times(4, () => buyer.pay(id, "0.01 USDC")),
  ]);
  assertHas(await record(id), { charged: "48000", signed: "48000", held: "0", payments: 12 });
  await buyer.channel("close", id);
  await shop.untilSettled(...bought, ...paid);
  assert.deepEqual([await buyer.outlay(), (await shop.earned()) - earned], [48_000n, 48_000n]);
  assert.equal(await twin.process.stop(), 0);
});

test("a node that is killed among payments charges each once, and none that it dropped", async () => {
  const [buyers, earned] = [await times(3, () => cliBuyer(chain)), await shop.earned()];
  const ids = await Promise.all(buyers.map((buyer) => buyer.open(node.address)));

  let [answers, isPaying] = [0, true];
  const keepPaying = async (buyer, id) => {
    const paid = [];
    while (isPaying) {
      const { code, stdout } = await buyer.run(["channel", "pay", id, "0.003 USDC", "--json"]);
      const { payment_id, error } = JSON.parse(stdout);
      if (code === 0) {
        paid.push(payment_id);
        answers += 1;
      } else assert.equal(error.money_moved, "no", error.message);
    }
    return paid;
  };
  const paying = Promise.all(
    buyers.map(async (buyer, index) =>
      (await times(2, () => keepPaying(buyer, ids[index]))).flat(),
    ),
  );
  let dropped;
  try {
    await until("payments are under way", () => answers >= 9);
    dropped = buyers[0].refusal(buyers[0].fetchArgs(ids[0], "/provider/slow/held"));
    await slow.held();
    await node.process.stop("SIGKILL");
    node = await startNode(node);
    const before = answers;
    await until("payments go on", () => answers >= before + 12);
  } finally {
    isPaying = false;
  }
  const paid = await paying;
  assert.equal((await dropped).money_moved, "no");
  assert.equal(slow.requests.length, 1);

  for (const [index, buyer] of buyers.entries()) {
    const units = 3000n * BigInt(paid[index].length);
    assertHas(await buyer.channel("close", ids[index]), { spent: String(units), pending: "0" });
    assert.equal(await buyer.outlay(), units);
  }
  await shop.untilSettled(...paid.flat().map((id) => ({ id })));
  assert.equal((await shop.earned()) - earned, 3000n * BigInt(paid.flat().length));
});

test("the ledger agrees with the chain, with both rails in it", async () => {
  await shop.untilSettled(await shop.buy(await chain.wallet(1000)));
  const earned = await shop.earned();
  const { reports } = await shop.commandJson("reconcile");
  const units = String(earned);
  assertHas(reports[0], { discrepancies: [], ledger_settled: units, chain_paid: units });
  const settled = (await exportPayments(shop)).filter(({ status }) => status === "settled");
  assert.equal(
    settled.reduce((sum, { amount }) => sum + BigInt(amount), 0n),
    earned,
  );
  assert.equal(await chain.balanceOf(chain.channels), 0n);
});
