// What a node gossips, takes in and passes on, as js-libp2p's GossipSub sees it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { recoverMessageAddress, toHex } from "viem";
import { newAccount } from "../support/chain.mjs";
import { channelAbi, startChannelChain } from "../support/channels.mjs";
import { bytes, DEPOSIT, nowSecs, PRICE, startBuyer } from "../support/js-buyer.mjs";
import { joinGossip, overhear } from "../support/js-gossip.mjs";
import { accepted, pack } from "../support/js-peer.mjs";
import { FEE, openPeer } from "../support/network.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const [hub, seller] = [await openPeer(null, chain), await openPeer(null, chain)];
const outlet = await hub.link(seller);
// Both are connected to the hub alone, so what one hears of the other has passed through it.
const [author, listener] = [await joinGossip(hub.tcp), await overhear(hub.tcp)];
const buyer = await startBuyer(chain, seller.tcp);
const [{ chain_id, token }] = buyer.offers;
const [wallet, stranger, network] = [newAccount(), newAccount(), `eip155:${chain_id}`];

const identity = (peer) => `AgentPay:identity:${peer}`;
const vouch = async (by, peer) => bytes(await by.signMessage({ message: identity(peer) }));
const signerOf = (peer, signature) => recoverMessageAddress({ message: identity(peer), signature });
const addressOf = (peer) => `/ip4/127.0.0.1/tcp/1/p2p/${peer}`;

async function funded() {
  const channel = buyer.plan();
  await channel.deposit();
  return channel;
}

const agent = async (changes, peer_id = author.id) => ({
  peer_id,
  eth_address: wallet.address,
  addrs: [addressOf(peer_id)],
  signature: await vouch(wallet, peer_id),
  timestamp: nowSecs(),
  ...changes,
});
const TIDES = { service_type: "tides", price_per_call: 7, description: "High", chain_id, token };
const wares = (changes) => ({
  peer_id: author.id,
  capabilities: [TIDES],
  timestamp: nowSecs(),
  ...changes,
});
const edge = async (channel, changes, peer_a = author.id) => ({
  channel_id: channel.channel_id,
  peer_a,
  peer_b: seller.id,
  capacity: DEPOSIT,
  timestamp: nowSecs(),
  chain_id,
  fee_base: 3,
  fee_ppm: 500,
  proof: await channel.proof(peer_a),
  ...changes,
});
const batch = ({ channel_id }, ...receipts) => ({ chain_id, channel_id, receipts });

// A chain of `count` receipts, for one more price each.
async function receiptsOf(channel, count, by) {
  const receipts = [];
  for (let nonce = 1, previous; nonce <= count; nonce++) {
    const amount = nonce * PRICE;
    const { hash, receipt } = await channel.receipt({ nonce, amount }, previous, by);
    receipts.push({ nonce, amount, link: receipt });
    previous = hash;
  }
  return receipts;
}

async function pay(channel, ...receipts) {
  for (const { nonce, amount, link } of receipts)
    accepted(await channel.update({ ...(await channel.voucher(nonce, amount)), receipt: link }));
}

const passOn = async (topic, content) => listener.untilHas(await author.publish(topic, content));
const marker = await funded();
const marks = await receiptsOf(marker, 20);
const mark = () => passOn("receipts", batch(marker, marks.shift()));

// Publishes each of `forgeries`, and checks that the hub's `view` stays and that none gets through.
async function refuses(topic, forgeries, view, from = author) {
  const [before, sent] = [await view(), []];
  for (const [name, content] of Object.entries(forgeries))
    sent.push([name, await from.publish(topic, content)]);
  await mark();
  const after = await view();
  // Messages are checked side by side, so the first mark may have overtaken one.
  await mark();
  const passed = sent.filter(([, data]) => listener.has(data)).map(([name]) => name);
  assert.deepEqual({ passed, view: after }, { passed: [], view: before });
}

const agents = async () => (await hub.heard("agents")).agents;
const channels = async () => (await hub.heard("channels")).channels;
// Later than anything that the hub has, so that only the fault itself can stop it.
const newer = () => ({ timestamp: nowSecs() + 30 });

await passOn("discovery", await agent());
await passOn("capabilities", wares());
await hub.untilHeard(outlet);
await until("the hub knows what the seller sells", async () => {
  return (await agents()).some(({ peer, providers }) => peer === seller.id && providers.length > 0);
});

test("a node announces itself, its providers and its channels in the documented form", async () => {
  const began = nowSecs();
  async function next(topic) {
    const isNew = (it) => it.timestamp >= began;
    const { timestamp, ...fields } = await listener.untilFrom(hub.id, topic, isNew);
    assert.ok(timestamp <= nowSecs(), `${timestamp} is in the future`);
    return fields;
  }

  const { signature, addrs, ...own } = await next("discovery");
  assert.deepEqual(own, { peer_id: hub.id, eth_address: hub.wallet.address });
  assert.deepEqual(addrs.toSorted(), [hub.tcp, hub.ws].toSorted());
  assert.equal(await signerOf(hub.id, signature), hub.wallet.address);

  const weather = { service_type: "weather", price_per_call: PRICE, description: "" };
  assert.deepEqual(await next("capabilities"), {
    peer_id: hub.id,
    capabilities: [{ ...weather, chain_id, token }],
  });

  const { proof, ...link } = await next("channels");
  const ends = { channel_id: bytes(outlet), peer_a: hub.id, peer_b: seller.id, chain_id };
  assert.deepEqual(link, { ...ends, capacity: DEPOSIT, fee_base: Number(FEE), fee_ppm: 0 });
  const call = { address: chain.channels, abi: channelAbi, functionName: "getChannel" };
  const [{ signer }] = await chain.client.readContract({ ...call, args: [outlet] });
  assert.equal(await signerOf(hub.id, proof), signer);
});

test("a sound agent is listed with its providers, and passed on", async () => {
  const tides = { provider: "tides", amount: "7", description: "High", network, token };
  const where = { peer: author.id, wallet: wallet.address, addresses: [addressOf(author.id)] };
  assert.deepEqual(await hub.heard("agents", "--provider", "tides"), {
    agents: [{ ...where, trust: "0.5", providers: [tides] }],
  });
  await until("the node behind the hub lists it", async () => {
    return (await seller.heard("agents", "--provider", "tides")).agents.length === 1;
  });
});

test("a forged agent changes nothing, and goes no further", async () => {
  const moved = { addrs: [], ...newer() };
  const forgeries = {
    "another peer's id": await agent(moved, seller.id),
    "a wallet that did not sign": await agent({ ...moved, eth_address: stranger.address }),
    "a signature of another peer": await agent({
      ...moved,
      signature: await vouch(wallet, hub.id),
    }),
    "another peer's address": await agent({ ...moved, addrs: [seller.tcp] }),
    "nine addresses": await agent({ ...moved, addrs: Array(9).fill(addressOf(author.id)) }),
    "older than the last": await agent({ ...moved, timestamp: nowSecs() - 200 }),
    "from the future": await agent({ ...moved, timestamp: nowSecs() + 120 }),
    "over 16 KiB": await agent({ ...moved, padding: Buffer.alloc(16 * 1024) }),
    "cut short": pack(await agent(moved)).subarray(0, -1),
    "no msgpack": Buffer.from([0xc1, 0xff, 0x00]),
    "another topic's": wares(newer()),
  };
  await refuses("discovery", forgeries, agents);
});

test("forged providers change nothing, and go no further", async () => {
  const none = { capabilities: [], ...newer() };
  const forgeries = {
    "another peer's id": wares({ ...none, peer_id: seller.id }),
    "17 providers": wares({ ...none, capabilities: Array(17).fill(TIDES) }),
    "a negative price": wares({ ...none, capabilities: [{ ...TIDES, price_per_call: -1 }] }),
    "older than the last": wares({ ...none, timestamp: nowSecs() - 200 }),
    "from the future": wares({ ...none, timestamp: nowSecs() + 120 }),
    "no map": pack("tides"),
  };
  await refuses("capabilities", forgeries, agents);
});

test("a newcomer's expired announcement changes nothing, and goes no further", async () => {
  const late = await joinGossip(hub.tcp);
  const forgeries = { expired: await agent({ timestamp: nowSecs() - 301 }, late.id) };
  await refuses("discovery", forgeries, agents, late);
});

test("an unsigned message changes nothing, and goes no further", async () => {
  const nameless = await joinGossip(hub.tcp, { globalSignaturePolicy: "StrictNoSign" });
  const forgeries = { unsigned: await agent({}, nameless.id) };
  await refuses("discovery", forgeries, agents, nameless);
});

test("a channel is listed and passed on only as the chain has it", async () => {
  const [channel, leaving, absent] = [await funded(), await funded(), buyer.plan()];
  await leaving.exit();
  const proofBy = async (by, peer = author.id) => ({ proof: await vouch(by, peer) });
  const forgeries = {
    "another peer's id": await edge(channel, {}, seller.id),
    "a channel that the chain lacks": await edge(absent),
    "a channel that is being left": await edge(leaving),
    "another chain": await edge(channel, { chain_id: 1 }),
    "too much capacity": await edge(channel, { capacity: DEPOSIT + 1 }),
    "a stranger's proof": await edge(channel, await proofBy(stranger)),
    "a proof of another peer": await edge(channel, await proofBy(channel.signer, hub.id)),
    "no proof": await edge(channel, { proof: undefined }),
    "the hub's own channel": await edge(channel, { channel_id: bytes(outlet), ...newer() }),
    expired: await edge(channel, { timestamp: nowSecs() - 301 }),
    "from the future": await edge(channel, { timestamp: nowSecs() + 120 }),
  };
  await refuses("channels", forgeries, channels);

  const listed = async () => (await channels()).find(({ id }) => id === channel.id);
  const row = { id: channel.id, network, from: author.id, to: seller.id, fee: "3", fee_ppm: 500 };
  await passOn("channels", await edge(channel));
  assert.deepEqual(await listed(), { ...row, capacity: String(DEPOSIT) });
  const bySender = { ...(await proofBy(channel.sender)), capacity: 5, ...newer() };
  await passOn("channels", await edge(channel, bySender));
  assert.deepEqual(await listed(), { ...row, capacity: "5" });
});

test("forged receipts change nothing, and go no further", async () => {
  const [channel, absent] = [await funded(), buyer.plan()];
  const sound = await receiptsOf(channel, 34);
  const [, foreign] = await receiptsOf(channel, 2, stranger);
  await passOn("receipts", batch(channel, sound[0]));
  const forgeries = {
    "a stranger's signature": batch(channel, foreign),
    "a raised amount": batch(channel, { ...sound[1], amount: DEPOSIT }),
    "one forged among sound ones": batch(channel, sound[1], foreign, sound[2]),
    "another channel's": batch(channel, marks.at(-1)),
    "a channel that the chain lacks": batch(absent, ...(await receiptsOf(absent, 1))),
    "33 receipts": batch(channel, ...sound.slice(1)),
    "no news": batch(channel, sound[0], sound[0]),
  };
  await refuses("receipts", forgeries, () => hub.heard("receipts", channel.id));
});

test("a third node follows a channel's receipts, counts the gaps and keeps a fork", async () => {
  const channel = await buyer.open();
  const [first, second, , , fifth] = await receiptsOf(channel, 5);
  const shown = ({ nonce, amount, link }) => ({
    receipt_id: toHex(link.receipt_id),
    nonce,
    amount: String(amount),
    timestamp_ms: link.timestamp_ms,
    previous_receipt_hash: toHex(link.previous_receipt_hash),
    signature: toHex(link.signature),
  });
  const audit = () => hub.heard("receipts", channel.id);
  const untilPublished = ({ nonce }) =>
    listener.untilFrom(seller.id, "receipts", (it) => it.receipts.at(-1).nonce === nonce);
  assert.deepEqual(await audit(), { last: null, missing: 0, fork: null });

  await pay(channel, first, second);
  await untilPublished(second);
  assert.deepEqual(await audit(), { last: shown(second), missing: 0, fork: null });

  await pay(channel, fifth);
  assert.deepEqual(await untilPublished(fifth), batch(channel, fifth));
  assert.deepEqual(await audit(), { last: shown(fifth), missing: 2, fork: null });

  const rival = (await receiptsOf(channel, 5)).at(-1);
  await passOn("receipts", batch(channel, rival));
  assert.deepEqual(await audit(), {
    last: shown(fifth),
    missing: 2,
    fork: [fifth, rival].map(shown),
  });

  const [dispute] = await until("the seller disputes it", async () => {
    const disputes = await seller.ask("/disputes");
    return disputes[0]?.state === "decided" && disputes;
  });
  assert.deepEqual(
    [dispute.grievance, dispute.awarded, dispute.evidence.receipts],
    ["fork", String(fifth.amount), [fifth, rival].map(shown)],
  );
});

test("with publish_receipts = false, a node publishes none and shows none", async (t) => {
  const quiet = await openPeer(t, chain, { node: { publish_receipts: false } });
  const [ear, customer] = [await overhear(quiet.tcp), await startBuyer(chain, quiet.tcp)];
  const channel = await customer.open();
  await pay(channel, ...(await receiptsOf(channel, 2)));

  // Receipts end a round of announcements, so a whole round has passed once a second one begins.
  const paidAt = nowSecs();
  const round = await ear.untilFrom(quiet.id, "discovery", (it) => it.timestamp > paidAt);
  await ear.untilFrom(quiet.id, "discovery", (it) => it.timestamp > round.timestamp);
  assert.deepEqual(ear.from(quiet.id, "receipts"), []);
  assert.deepEqual(await quiet.heard("receipts", channel.id), {
    last: null,
    missing: 0,
    fork: null,
  });
});
