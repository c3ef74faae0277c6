// An operator runs a node's whole life through the API. The tests run in order.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertHas, FORECAST, FUNDS } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { run, scratchFile } from "../support/cli.mjs";
import { down, startFlakyNode } from "../support/flaky-node.mjs";
import { startKubo } from "../support/kubo.mjs";
import { openPeer } from "../support/network.mjs";
import { until } from "../support/until.mjs";

const [chain, kubo] = [await startChannelChain(), await startKubo()];
const [own, hop, far] = await Promise.all([
  openPeer(null, chain, { admin: { listen: "127.0.0.1:0", spend: true, ipfs: kubo.url } }),
  openPeer(null, chain, { providers: { weather: { negotiation: { max_discount: 0.5 } } } }),
  openPeer(null, chain),
]);
const [network, onward] = ["base-sepolia", await hop.link(far)];
const open = () => own.ask("/outgoing", "POST", { peer: hop.tcp, network, deposit: "1 USDC" });

async function refusal(node, ...request) {
  const response = await node.admin(...request);
  return [response.status, (await response.json()).code];
}

// `all()` gives the events so far, and `ended` resolves with the stream.
async function follow({ ready, token }, headers) {
  const response = await fetch(`${ready.admin}/events`, {
    headers: { authorization: `Bearer ${token}`, ...headers },
  });
  assert.equal(response.headers.get("content-type"), "text/event-stream");
  let text = "";
  const ended = response.body.pipeThrough(new TextDecoderStream()).pipeTo(
    new WritableStream({
      write: (chunk) => {
        text += chunk;
      },
    }),
  );
  ended.catch(() => {});
  const parse = ([, kind, data]) => ({ kind, ...JSON.parse(data) });
  const all = () => [...text.matchAll(/event: (\w+)\n(?:id: \d+\n)?data: (.*)\n\n/g)].map(parse);
  const has = (wanted) => (event) =>
    Object.entries(wanted).every(([name, value]) => event[name] === value);
  return {
    all,
    ended,
    untilHas: (wanted) => until(JSON.stringify(wanted), () => all().find(has(wanted))),
  };
}

let id;

test("adds a peer, hears of the others through it, and forgets it", async () => {
  assertHas(await own.ask("/node"), {
    peer: own.id,
    wallet: own.wallet.address,
    addresses: [own.tcp, own.ws],
    spends: true,
  });
  const events = await follow(own);
  await own.ask("/peers", "POST", { address: hop.tcp });
  await events.untilHas({ kind: "peer", id: hop.id, source: "manual", connected: true });
  await events.untilHas({ kind: "peer", id: far.id, source: "gossip" });
  assertHas(
    (await own.ask("/network/agents")).find(({ peer }) => peer === far.id),
    { wallet: far.wallet.address, trust: "0.5" },
  );
  await own.ask(`/peers/${hop.id}`, "DELETE");
  await events.untilHas({ kind: "peer", id: hop.id, source: "gossip" });
  assert.deepEqual(await refusal(own, `/peers/${hop.id}`, "DELETE"), [404, "not_found"]);
});

test("opens a channel, finds a route and pays over it, which the payee's stream shows and resumes", async () => {
  ({ id } = await open());
  await until(
    "both channels are heard of",
    async () => (await own.ask("/network/channels")).length === 2,
  );
  const query = new URLSearchParams({ network, to: far.id, amount: "0.01 USDC" });
  const { legs } = await own.ask(`/network/route?${query}`);
  assert.deepEqual(legs, [
    { channel: id, amount: "10010" },
    { channel: onward, amount: "10000" },
  ]);

  const events = await follow(far);
  const paid = await own.ask(`/outgoing/${id}/pay`, "POST", {
    amount: "0.01 USDC",
    to: far.tcp,
    max_fee: "0.00001 USDC",
  });
  assertHas(paid, { amount: "10010", fee: "10" });
  const first = await events.untilHas({
    kind: "audit",
    subject: paid.payment_id,
    event: "pending",
  });
  const resumed = await follow(far, { "last-event-id": String(first.seq) });
  await resumed.untilHas({ subject: paid.payment_id, event: "validated" });
  assert.ok(resumed.all().every(({ seq }) => seq === undefined || seq > first.seq));
  assertHas((await hop.ask("/trust"))[0], { peer: far.id, successes: 1 });
});

test("negotiates, and its policy and the agreement hold for the command line too", async () => {
  const agreed = await own.ask("/negotiations", "POST", {
    peer: hop.tcp,
    path: FORECAST,
    max: "0.0005 USDC",
  });
  assertHas(agreed, { amount: "500", side: "buyer" });
  const policy = await own.ask("/policy", "PUT", { max_per_day: "0.0006 USDC" });
  assert.deepEqual(await own.ask("/policy", "PUT", policy), policy);
  await own.cli("channel", "fetch", id, FORECAST, "--max", "1 USDC");
  assertHas(await own.ask("/policy"), { spent_today: "0.0005 USDC" });
  assert.deepEqual(await refusal(own, `/outgoing/${id}/pay`, "POST", { amount: "0.0002 USDC" }), [
    409,
    "budget_exhausted",
  ]);
  await own.ask("/policy", "PUT", {});
  await own.ask(`/outgoing/${id}/pay`, "POST", { amount: "0.0002 USDC" });
  await own.ask(`/agreements/${agreed.id}`, "DELETE");
  assertHas((await own.ask("/agreements"))[0], { calls: 1, holds: false });
});

test("serves the receipts, pins them, and exports them under the same CID", async () => {
  const receipts = await own.ask(`/receipts/${id}`);
  assert.deepEqual([receipts.receipts.length, await hop.ask(`/receipts/${id}`)], [3, receipts]);
  await until(
    "they are heard by gossip",
    async () => (await far.ask(`/network/receipts/${id}`)).last?.amount === "10710",
  );
  const { cid } = await own.ask(`/receipts/${id}/pin`, "POST");
  assert.deepEqual(
    [JSON.parse(await kubo.run("cat", cid)), await own.ask(`/ipfs/${cid}`)],
    [receipts, receipts],
  );
  const car = scratchFile(
    "chain.car",
    Buffer.from(await (await own.admin(`/receipts/${id}/car`)).arrayBuffer()),
  );
  assert.match(await kubo.run("dag", "import", car), new RegExp(cid));
  const printed = scratchFile(
    "chain.json",
    (await run(["channel", "receipts", id, "--config", own.file])).stdout,
  );
  assert.equal(
    (await run(["receipt", "export", printed, "-o", `${printed}.car`])).stdout.trim(),
    cid,
  );
});

test("refuses with a code what is wrong, unknown or not allowed", async () => {
  const none = `0x${"0".repeat(64)}`;
  for (const [node, request, wanted] of [
    [hop, [`/outgoing/${onward}/pay`, "POST", { amount: "1 USDC" }], [409, "not_allowed"]],
    [
      hop,
      ["/outgoing", "POST", { peer: far.tcp, network, deposit: "1 USDC" }],
      [409, "not_allowed"],
    ],
    [hop, [`/outgoing/${onward}/dispute`, "POST", { reason: "x" }], [409, "not_allowed"]],
    [hop, [`/receipts/${onward}/pin`, "POST"], [409, "not_allowed"]],
    [hop, [`/channels/${id}/dispute`, "POST"], [400, "invalid_request"]],
    [own, [`/outgoing/${none}/close`, "POST"], [404, "unknown_channel"]],
    [own, [`/receipts/${none}`], [404, "not_found"]],
    [own, [`/network/route?network=${network}&to=nobody&amount=$1`], [404, "no_route"]],
    [own, [`/outgoing/${id}/pay`, "POST", { amount: "1,000 USDC" }], [400, "invalid_request"]],
    [own, ["/policy", "PUT", { max_per_week: "1 USDC" }], [400, "invalid_request"]],
    [own, ["/policy", "PUT", { deny: ["x".repeat(300_000)] }], [413, "request_too_large"]],
    [own, ["/peers", "POST", { address: "example" }], [400, "invalid_option"]],
  ]) {
    assert.deepEqual(await refusal(node, ...request), wanted, request[0]);
  }
});

test("ends channels by a close, and by a dispute from either side", async () => {
  assertHas(await own.ask(`/outgoing/${id}/close`, "POST"), { state: "settled", spent: "10710" });
  const [{ owed }] = await far.ask(`/channels/${onward}/dispute`, "POST", { reason: "noise" });
  assert.deepEqual([owed, (await chain.untilSettled(onward)).payout], ["10000", 10_000n]);

  const second = (await open()).id;
  await hop.process.stop("SIGKILL");
  assertHas((await own.ask(`/outgoing/${second}/dispute`, "POST", { reason: "it is gone" }))[0], {
    action: "exit",
    state: "open",
  });
  await chain.skip((await own.ask("/outgoing"))[0].challenge_secs + 1);
  assertHas(await own.ask(`/outgoing/${second}/withdraw`, "POST"), { state: "settled" });
  assertHas((await own.ask("/disputes"))[0], { state: "decided", awarded: "0" });
  assert.equal(await chain.balanceOf(own.wallet.address), FUNDS - 10_710n);
});

test("an open stream ends cleanly when the process stops", async () => {
  const { ended } = await follow(own);
  assert.equal(await own.process.stop(), 0);
  await ended;
});

test("pays over an open channel while its node of the chain is down", async (t) => {
  const node = await startFlakyNode(chain);
  const admin = { listen: "127.0.0.1:0", spend: true };
  const payer = await openPeer(t, chain, { admin, network: { rpc: [node.url] } });
  const channel = await payer.link(far);
  node.fault = down;
  const paid = await payer.ask(`/outgoing/${channel}/pay`, "POST", { amount: "0.0002 USDC" });
  assert.equal(paid.amount, "200");
});
