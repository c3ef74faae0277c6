// What one peer may take of a node, and how the node is reached and known.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { assertBooks, FORECAST, PRICE, startBuyer } from "../support/js-buyer.mjs";
import {
  accepted,
  answered,
  CALLS,
  dial,
  failed,
  PAYMENTS,
  rejected,
  trust,
} from "../support/js-peer.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const FREE = "/provider/weather/free";
const CEILING = 50 * PRICE;

const assertServes = async (peer) => answered(await peer.call(FREE), { charged: false });
// A node may close a connection just after the handshake, so only an answer shows that it was taken.
async function admitted(address) {
  try {
    const peer = await dial(address);
    return (await peer.offers()) && peer;
  } catch {
    return false;
  }
}
const untilAdmitted = (address) => until("a connection is taken", () => admitted(address));

test("a connection has max_streams streams, and gets a place back as each ends", async (t) => {
  const shop = await openNode(t, chain, { node: { max_streams: 3 } });
  const peer = await dial(shop.tcp);
  async function take() {
    const stream = await peer.stream(CALLS);
    return (await stream.ask("OFFERS_QUERY", {})).type === "OFFERS" && stream;
  }
  async function assertFull() {
    for (const protocol of [CALLS, PAYMENTS]) {
      const stream = await peer.stream(protocol);
      failed(await stream.next(), 1504, "rate_limited");
      assert.equal(await stream.next(), undefined);
      await stream.end();
    }
  }
  const [ended, reset, kept] = [await take(), await take(), await take()];
  await assertFull();
  await assertServes(await dial(shop.tcp));

  for (const leave of [ended.end, reset.reset]) {
    await leave();
    await until("a stream is taken", take);
    await assertFull();
  }
  assert.equal((await kept.ask("OFFERS_QUERY", {})).type, "OFFERS");
});

for (const limit of ["max_connections", "per_ip_connections"]) {
  test(`${limit} counts both transports, and a connection that ends frees its place`, async (t) => {
    const shop = await openNode(t, chain, { node: { [limit]: 2 } });
    const peers = [await admitted(shop.tcp), await admitted(shop.ws)];
    for (const address of [shop.tcp, shop.ws]) {
      assert.equal(await admitted(address), false);
      for (const peer of peers) await assertServes(peer);
      await peers.shift().hangUp();
      peers.push(await untilAdmitted(address));
    }
    assert.equal(await admitted(shop.tcp), false);
  });
}

test("one peer has at most 64 connections", async (t) => {
  const shop = await openNode(t, chain);
  const peer = await dial(shop.tcp);
  const another = () => peer.redial().then(peer.offers);
  for (let connections = 1; connections < 64; connections++) await another();
  await assert.rejects(another());
  await assertServes(await dial(shop.tcp));
});

// A connection that stays in its handshake. The node's greeting shows that it was counted.
async function stall(t, shop, localAddress) {
  const socket = connect({ host: "127.0.0.1", port: shop.tcp.split("/")[4], localAddress });
  t.after(() => socket.destroy());
  socket.write("\x13/multistream/1.0.0\n");
  await once(socket, "data", { signal: AbortSignal.timeout(20_000) });
  return socket;
}

test("per_ip_connections counts handshakes, and each address apart", async (t) => {
  const shop = await openNode(t, chain, { node: { per_ip_connections: 1 } });
  const socket = await stall(t, shop, "127.0.0.1");
  assert.equal(await admitted(shop.tcp), false);
  await stall(t, shop, "127.0.0.2");
  socket.destroy();
  await assertServes(await untilAdmitted(shop.tcp));
});

test("per_ip_connections spares a trusted proxy", async (t) => {
  const gateway = { trusted_proxies: ["127.0.0.1"] };
  const shop = await openNode(t, chain, { gateway, node: { per_ip_connections: 1 } });
  for (const peer of [await dial(shop.ws), await dial(shop.ws)]) await assertServes(peer);
});

// No test outlasts this window, so the counts are exact on a machine of any speed.
const limited = (t, limits) => openNode(t, chain, { limits: { window_secs: 600, ...limits } });
const assertLimited = (error) =>
  assert.equal(failed(error, 1504, "rate_limited").money_moved, "no");

test("per_ip counts an address's messages and HTTP requests together", async (t) => {
  // Opening the shop makes one request.
  const shop = await limited(t, { per_ip: 4 });
  const [first, second] = [await dial(shop.tcp), await dial(shop.ws)];
  await assertServes(first);
  await assertServes(second);
  failed(await first.ask("PAYMENT_OPEN", {}), 1501, "malformed_message");

  assertLimited(await first.call(FREE));
  assertLimited(await second.ask("OFFERS_QUERY", {}));
  assert.equal((await fetch(shop.urlOf("weather/free"))).status, 429);
  assert.equal(shop.upstream.requests.length, 2);
});

test("an ERROR gets no answer from a node that limits its sender", async (t) => {
  const shop = await limited(t, { per_ip: 1 });
  const stream = await (await dial(shop.tcp)).stream(CALLS);
  assertLimited(await stream.ask("OFFERS_QUERY", {}));
  stream.send("ERROR", { code: 1502 });
  await stream.end();
  assert.equal(await stream.next(), undefined);
});

test("a stream that was limited is served again as the window passes", async (t) => {
  const shop = await limited(t, { per_ip: 2, window_secs: 1 });
  const stream = await (await dial(shop.tcp)).stream(CALLS);
  const ask = () => stream.ask("OFFERS_QUERY", {});
  await until("a message is limited", async () => (await ask()).name === "rate_limited");
  await until("a message is served", async () => (await ask()).type === "OFFERS");
});

const UNCHARGED = {
  "rejected vouchers": async (channel) =>
    channel.update(await channel.voucher(99, CEILING, newAccount())),
  "calls with a forged voucher": async (channel) => {
    const payment = { ...(await channel.draw(99, CEILING)), amount: CEILING + 1 };
    return channel.peer.call(FORECAST, { payment });
  },
  "calls whose provider fails": async (channel) =>
    channel.peer.call("/provider/weather/broken", { payment: await channel.draw(1, CEILING) }),
};
for (const [what, send] of Object.entries(UNCHARGED)) {
  test(`per_ip_uncharged limits ${what}, and not what is charged`, async (t) => {
    const shop = await limited(t, { per_ip_uncharged: 4 });
    const channel = await (await startBuyer(chain, shop.tcp)).open();
    const buy = async () =>
      channel.peer.call(FORECAST, { payment: await channel.draw(1, CEILING) });
    for (let calls = 0; calls < 6; calls++) answered(await buy());

    // The open, which read the chain, was the first.
    for (let sent = 1; sent < 4; sent++) assert.notEqual((await send(channel)).code, 1504);
    assertLimited(await send(channel));
    assertLimited(await buy());
    await assertBooks(shop, channel, { charged: 6 * PRICE, held: 0 });
  });
}

test("per_wallet counts a sender's calls on all of its channels", async (t) => {
  const shop = await limited(t, { per_wallet: 2 });
  const [buyer, other] = [await startBuyer(chain, shop.tcp), await startBuyer(chain, shop.tcp)];
  const channels = [await buyer.open(), await buyer.open()];
  const buy = async (own) => own.peer.call(FORECAST, { payment: await own.draw(1, CEILING) });
  for (const channel of channels) answered(await buy(channel));
  for (const channel of channels) {
    assertLimited(await buy(channel));
    await assertBooks(shop, channel, { charged: PRICE, held: 0 });
  }
  answered(await buy(await other.open()));
});

test("per_wallet also limits payments that buy no call", async (t) => {
  const shop = await limited(t, { per_wallet: 2 });
  const channel = await (await startBuyer(chain, shop.tcp)).open();
  for (const nonce of [1, 2]) accepted(await channel.pay(nonce, nonce));
  rejected(await channel.pay(3, 3), "rate_limited");
  await assertBooks(shop, channel, { charged: 2 });
});

test("/tls/ws serves a client that trusts its certificate", async (t) => {
  const folder = scratchFolder();
  const key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout node.key";
  const names = "-subj /CN=node -addext subjectAltName=IP:127.0.0.1";
  const words = `req -x509 ${key} ${names} -days 1 -out node.pem`;
  execFileSync("openssl", words.split(" "), { cwd: folder, stdio: "pipe" });
  const tls = { certificate_file: "node.pem", key_file: "node.key" };
  const listen = ["/ip4/127.0.0.1/tcp/0/tls/ws"];
  const shop = await openNode(t, chain, { folder, node: { listen, tls } });
  assert.match(shop.ws, /\/tls\/ws\/p2p\//);
  assert.equal(await admitted(shop.ws), false);

  trust(readFileSync(join(folder, "node.pem")));
  assert.equal(await admitted(shop.ws.replace("/tls", "")), false);
  const channel = await (await startBuyer(chain, shop.ws)).open();
  answered(await channel.peer.call(FORECAST, { payment: await channel.draw(1, PRICE) }));
});

test("a restart keeps the peer id, the operator and each channel's peer", async (t) => {
  const shop = await openNode(t, chain);
  const { peer, offers, open } = await startBuyer(chain, shop.ws);
  const channel = await open();
  const { p2p } = shop.ready;
  assert.equal(await shop.process.stop(), 0);
  await shop.relaunch();
  assert.deepEqual(shop.ready.p2p, p2p);

  const other = await dial(shop.tcp.split("/p2p/")[0]);
  assert.equal(other.remoteId, peer.remoteId);
  assert.deepEqual(await other.offers(), offers);
  rejected(await other.ask("PAYMENT_UPDATE", await channel.voucher(1, 500)), "wrong_peer");
  await peer.redial();
  accepted(await channel.pay(1, 500));
});
