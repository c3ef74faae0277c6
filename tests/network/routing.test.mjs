// Five nodes find each other, and a buyer with one channel pays the far end of their line.
// The tests run in order, on the same channels.

import assert from "node:assert/strict";
import { test } from "node:test";
import { verifyReceipt } from "farthing";
import { assertHas, cliBuyer, FUNDS } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { openPeer } from "../support/network.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const selling = (name, fees) => openPeer(null, chain, { providers: { [name]: {} }, fees });
const peers = await Promise.all([
  selling("weather", { fee: "0.00001 USDC" }),
  selling("tides", { fee: undefined, fee_ppm: 1000 }),
  selling("pollen", { fee: "0.000007 USDC", fee_ppm: 2500 }),
  openPeer(null, chain, { providers: { radar: { negotiation: { max_discount: 0.2 } } } }),
  selling("aurora"),
]);
// No channel leads to `island`, which only gossips.
const [hub, second, third, payee, island] = peers;
const [hops, line] = [peers.slice(0, 3), peers.slice(0, 4)];
const buyer = await cliBuyer(chain);

// What each channel carries, from the buyer's to the payee's. Each hop's share is rounded up.
const PAYMENT = [100_368n, 100_358n, 100_257n, 100_000n];
const CALL = [1022n, 1012n, 1010n, 1000n];
const DIRECT_CALL = [1000n, 0n, 0n, 0n];
const RADAR = "/provider/radar/forecast";

let ids;
async function openLine() {
  const links = hops.map((hop, index) => hop.link(line[index + 1]));
  ids = await Promise.all([buyer.open(hub.tcp), ...links]);
  await hub.untilHeard(...ids.slice(1));
}

// All that the line's channels should have carried so far.
const carried = [0n, 0n, 0n, 0n];
function count(amounts) {
  for (const [index, amount] of amounts.entries()) carried[index] += amount;
}

const tabs = () => Promise.all([buyer, ...hops].map((sender, index) => sender.tab(ids[index])));
const fetchArgs = (to, path = RADAR, max) => [...buyer.fetchArgs(ids[0], path, max), "--to", to];
const payArgs = (to, ...more) => ["channel", "pay", ids[0], "0.1 USDC", "--to", to, ...more];

// Both ends of every channel agree on what it has carried, and nothing is locked or held.
async function assertAtRest(amounts = carried) {
  const books = await tabs();
  for (const [index, receiver] of line.entries()) {
    const sum = String(amounts[index]);
    assertHas(books[index], { spent: sum, locked: "0", pending: "0" });
    assertHas(await receiver.channel(ids[index]), { charged: sum, held: "0", locks: [] });
  }
}

async function buy(to, max) {
  const { status, body, payment } = await buyer.json(fetchArgs(to, RADAR, max));
  assert.deepEqual([status, body], [200, "sunny"]);
  assertHas(payment, { amount: "1022", fee: "22", pay_to: payee.seller, money_moved: "yes" });
  count(CALL);
  return payment.payment_id;
}

async function closeLine() {
  const closing = hops.map((hop, index) => hop.cli("channel", "close", ids[index + 1]));
  await Promise.all([buyer.channel("close", ids[0]), ...closing]);
  const senders = [buyer, ...hops.map(({ wallet }) => wallet)];
  const outlay = async ({ address }) => FUNDS - (await chain.balanceOf(address));
  assert.deepEqual(await Promise.all(senders.map(outlay)), carried);
  assert.deepEqual(await Promise.all(peers.map((peer) => peer.earned())), [...carried, 0n]);
  assert.equal(await chain.balanceOf(chain.channels), 0n);
}

await Promise.all([openLine(), island.cli("peer", "connect", payee.tcp)]);
let sale;

test("every node hears of all five, with their wallets and what they sell", async () => {
  const describe = ({ peer, wallet, addresses, providers }) => [
    peer,
    [wallet, addresses.toSorted(), providers.map(({ provider, amount }) => [provider, amount])],
  ];
  const wanted = peers.map(({ id, wallet, tcp, ws, config }) => [
    id,
    [wallet.address, [tcp, ws].sort(), [[Object.keys(config.providers)[0], "1000"]]],
  ]);
  for (const peer of peers) {
    const agents = await until("five agents are heard of", async () => {
      const { agents } = await peer.heard("agents");
      return agents.filter(({ providers }) => providers.length > 0).length === 5 && agents;
    });
    assert.deepEqual(new Map(agents.map(describe)), new Map(wanted));
  }
  const { agents } = await buyer.json(["network", "agents", "--provider", "radar"]);
  assert.deepEqual(
    agents.map(({ peer }) => peer),
    [payee.id],
  );
  const far = await until("the hub lists the far end", async () =>
    (await hub.cli("peer", "list")).peers.find(({ id }) => id === island.id),
  );
  assert.equal(far.source, "gossip");
});

test("the hub knows each channel of the line, with its fees", async () => {
  const { channels } = await buyer.json(["network", "channels"]);
  assert.equal(channels.length, 3);
  const fees = [
    { fee: "10", fee_ppm: 0 },
    { fee: "0", fee_ppm: 1000 },
    { fee: "7", fee_ppm: 2500 },
  ];
  for (const [index, hop] of hops.entries()) {
    const found = channels.find(({ id }) => id === ids[index + 1]);
    assertHas(found, { from: hop.id, to: line[index + 1].id, capacity: "1000000", ...fees[index] });
  }
});

test("pays over three hops, each of which keeps its fee", async () => {
  const paid = await buyer.json(payArgs(payee.id));
  assertHas(paid, { amount: "100368", fee: "368" });
  count(PAYMENT);
  await assertAtRest();
  assertHas(await payee.record(paid.payment_id), { amount: "100000" });
});

test("buys a call from a seller named by its multiaddr, by its id, or by its provider", async () => {
  for (const to of [payee.tcp, payee.ws, payee.id, "any"]) sale = await buy(to);
  await assertAtRest();
});

test("routed and direct calls share the channel at once", async () => {
  const direct = () => buyer.buy(ids[0]).then(() => count(DIRECT_CALL));
  await Promise.all([1, 2, 3, 4].flatMap(() => [buy(payee.tcp), direct()]));
  await assertAtRest();
});

test("--max and --max-fee cover the fees, and nothing is locked above them", async () => {
  for (const args of [
    fetchArgs(payee.tcp, RADAR, "0.001021 USDC"),
    payArgs(payee.tcp, "--max-fee", "0.000367 USDC"),
    // Its fees are over the default of a hundredth.
    ["channel", "pay", ids[0], "0.001 USDC", "--to", payee.tcp],
  ]) {
    assertHas(await buyer.refusal(args), { code: "over_limit", money_moved: "no" });
  }
  await assertAtRest();

  await buy(payee.tcp, "0.001022 USDC");
  assertHas(await buyer.json(payArgs(payee.tcp, "--max-fee", "0.000368 USDC")), { fee: "368" });
  count(PAYMENT);
});

test("there is no route to a peer with no channel, or for more than the hops have left", async () => {
  for (const args of [
    payArgs(island.id),
    fetchArgs("any", "/provider/aurora/forecast"),
    ["channel", "pay", ids[0], "1.5 USDC", "--to", payee.id],
  ]) {
    assertHas(await buyer.refusal(args), { code: "no_route", money_moved: "no" });
  }
  const { message } = await buyer.refusal(fetchArgs("any", "/provider/unheard/forecast"));
  assert.match(message, /knows no such peer/);
  await assertAtRest();
});

test("a price that is negotiated with the far end is paid by the route, with each hop's fee", async () => {
  const bid = ["network", "negotiate", RADAR, "--peer", payee.tcp, "--max", "0.0008 USDC"];
  const { id, amount } = await buyer.json(bid);
  assert.equal(amount, "800");
  assertHas((await buyer.json(fetchArgs(payee.id))).payment, { amount: "820", fee: "20" });
  count([820n, 810n, 809n, 800n]);
  await buyer.json(["network", "agreements", "--end", id]);
  await assertAtRest();
});

test("a free call needs no route, and the channel's own receiver asks no fee", async () => {
  const free = await buyer.json(fetchArgs(island.id, "/provider/aurora/free"));
  assertHas(free, { status: 200, body: "sunny", payment: null });
  assertHas(await buyer.json(payArgs(hub.id)), { amount: "100000", fee: "0" });
  count([100_000n]);
  await assertAtRest();
});

test("the channels close with exact balances, and the payee's receipt verifies", async () => {
  await closeLine();
  const { receipt, transaction } = await until("the sale is attested", async () => {
    const payment = await payee.status(sale);
    return payment.receipt && payment;
  });
  assertHas(await verifyReceipt(receipt), {
    paymentId: sale,
    transaction,
    payer: third.wallet.address,
    payTo: payee.seller,
  });
});

test("closed channels are no longer offered, so no lock is made for them", async () => {
  await until("the hub knows of no room", async () =>
    (await hub.heard("channels")).channels.every(({ capacity }) => capacity === "0"),
  );
  const id = await buyer.open(hub.tcp);
  const refusal = await buyer.refusal(["channel", "pay", id, "0.1 USDC", "--to", payee.tcp]);
  assertHas(refusal, { code: "no_route", money_moved: "no" });
  assertHas(await buyer.channel("close", id), { spent: "0", locked: "0" });
});

test("a failed call charges nobody, and its locks end when they have expired", async () => {
  await openLine();
  const failed = await buyer.run([...fetchArgs(payee.id, "/provider/radar/broken"), "--json"]);
  const { status, payment } = JSON.parse(failed.stdout);
  assert.deepEqual([status, payment.money_moved], [500, "maybe"]);
  assert.deepEqual(
    (await tabs()).map(({ spent, locked, available }) => [spent, locked, available]),
    CALL.map((amount) => ["0", String(amount), String(1_000_000n - amount)]),
  );
  const [lock] = (await second.channel(ids[1])).locks;
  assertHas(lock, { amount: "1012", state: "held", forwarded_over: ids[2] });

  await buyer.buy(ids[0]);
  count(DIRECT_CALL);
  await buy(payee.id);
  assertHas(await buyer.channel("refresh", ids[0]), { spent: "2022", locked: "1022" });

  // The first lock lasts 960 s, and its sender waits 300 s more.
  await chain.skip(1300);
  assertHas(await buyer.channel("refresh", ids[0]), { locked: "0", available: "997978" });
  await until("the nodes have freed theirs", async () => {
    const records = await Promise.all(line.map((peer, index) => peer.channel(ids[index])));
    const isFree = (await tabs()).every(({ locked }) => locked === "0");
    return isFree && records.every(({ locks }) => locks.length === 0);
  });
  await assertAtRest([2022n, ...CALL.slice(1)]);
  await closeLine();
});
