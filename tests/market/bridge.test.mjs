// The registration file, and the bridge in which a wallet, a peer and an agent prove one another.

import assert from "node:assert/strict";
import { createPublicKey, verify } from "node:crypto";
import { test } from "node:test";
import { decodeBase58, toBeArray } from "ethers";
import { getAddress, hexToBytes, recoverMessageAddress } from "viem";
import { assertHas, cliBuyer, peerIdOf } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { openListedShop, startMarketChain } from "../support/market.mjs";
import { moveAgent, newSeller } from "../support/market-signing.mjs";
import { startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const WELL_KNOWN = "/.well-known/agent-registration.json";
const chain = await startMarketChain();
const registry = `eip155:84532:${getAddress(chain.market.identity)}`;

const second = await newSeller(chain);
const listing = {
  id: second.listingId,
  owner: { key_file: scratchFile("owner.key", second.owner.key) },
};
const shop = await openListedShop(null, chain, {
  open: openNode,
  market: { poll_ms: 1000 },
  providers: { weather: { description: "Forecasts by the hour" }, almanac: {}, wind: { listing } },
});
const peerId = peerIdOf(shop.tcp);

async function fileOf({ url }, path = WELL_KNOWN) {
  const response = await fetch(url + path);
  assert.equal(response.status, 200);
  assert.match(response.headers.get("content-type"), /^application\/json/);
  return response.json();
}
const dialled = ({ services }) =>
  services.filter(({ name }) => name === "libp2p").map(({ endpoint }) => endpoint);
const walletText = (peerId) => `AgentPay:identity:${peerId}`;

// An Ed25519 peer's id ends in its key.
function keyOf(peerId) {
  const x = Buffer.from(toBeArray(decodeBase58(peerId)).slice(-32)).toString("base64url");
  return createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
}

// What `market show` says to a visitor who has no index yet, unless `home` has one.
function show(words, home = scratchFolder()) {
  const place = ["--rpc", chain.url, "--marketplace", chain.market.marketplace];
  const args = ["market", "show", ...words.map(String), ...place, "--private-address", "127.0.0.1"];
  return runJson(args, { env: { FARTHING_HOME: home } });
}
// The peer that is proven for a listing and for its agent, whose file must have been read.
async function provenPeers({ listingId, agentId }, home) {
  const [hit, { profile }] = [
    await show([listingId], home),
    await show(["--agent", agentId], home),
  ];
  assert.deepEqual([hit.agent_name, profile.name], ["weather", "weather"]);
  return [hit.peer, profile.bridge?.peer ?? null];
}
const setUri = ({ owner, agentId }, uri) =>
  chain.transact(owner, "identity", "setAgentURI", agentId, uri);

test("serves each listed provider's file, and the first at the well-known path", async () => {
  const file = await fileOf(shop, "/agents/weather");
  assert.deepEqual(await fileOf(shop), file);
  assert.deepEqual(
    [file.type, file.name, file.description, file.x402Support],
    [
      "https://eips.ethereum.org/EIPS/eip-8004#registration-v1",
      "weather",
      "Forecasts by the hour",
      true,
    ],
  );
  assert.deepEqual(dialled(file).sort(), [shop.tcp, shop.ws].sort());
  for (const [name, { agentId, listingId }] of Object.entries({ weather: shop, wind: second })) {
    const { registrations, services } = await fileOf(shop, `/agents/${name}`);
    assert.deepEqual(registrations, [{ agentId, agentRegistry: registry }]);
    assert.deepEqual(
      services.filter(({ name }) => name === "x402"),
      [{ name: "x402", endpoint: shop.urlOf(`${name}/`), listingId }],
    );
  }
});

test("has no file for what has no listing", async (t) => {
  const unlisted = await openShop(t, chain);
  for (const url of [
    `${shop.url}/agents/almanac`,
    `${shop.url}/agents/nobody`,
    `${unlisted.url}/agents/weather`,
    unlisted.url + WELL_KNOWN,
  ]) {
    const response = await fetch(url);
    assert.equal(response.status, 404, url);
    assert.match(await response.text(), /has a listing/);
  }
});

test("a gateway with no node names no peer", async (t) => {
  const file = await fileOf(await openListedShop(t, chain));
  assert.deepEqual([dialled(file), file.identityBridge], [[], undefined]);
});

test("`announce` replaces the addresses that the node listens on", async (t) => {
  const { port } = await startServer((_, response) => response.end());
  const announce = [`/ip4/127.0.0.1/tcp/${port}/tls/ws`, `/ip4/127.0.0.1/tcp/${port}`];
  const shop = await openListedShop(t, chain, { open: openNode, node: { announce } });
  assert.deepEqual(
    dialled(await fileOf(shop)),
    announce.map((address) => `${address}/p2p/${peerIdOf(shop.tcp)}`),
  );
});

test("the wallet signs for the peer, and the peer for the wallet and the agent", async () => {
  for (const [name, { owner, agentId }] of Object.entries({ weather: shop, wind: second })) {
    const { walletSignature, peerSignature, ...named } = (await fileOf(shop, `/agents/${name}`))
      .identityBridge;
    assert.deepEqual(named, { peerId, wallet: owner.address });
    const signer = await recoverMessageAddress({
      message: walletText(peerId),
      signature: walletSignature,
    });
    assert.equal(signer, owner.address);
    const text = Buffer.from(`Farthing:agent:${registry}:${agentId}:${owner.address}`);
    assert.ok(verify(null, text, keyOf(peerId), hexToBytes(peerSignature)));
  }
});

test("`show` proves the peer in a copy of the file, and in no altered one", async (t) => {
  const file = await fileOf(shop);
  const other = (await fileOf(await openListedShop(t, chain, { open: openNode }))).identityBridge;
  const vouched = await shop.owner.signMessage({ message: walletText(other.peerId) });
  const sibling = { owner: shop.owner, agentId: await chain.register(shop.owner) };
  sibling.listingId = await chain.list(shop.owner, sibling.agentId);
  const CASES = {
    "a true copy": [shop, {}, peerId],
    "a swapped peer": [shop, { peerId: other.peerId }],
    "a peer that only the wallet vouches for": [
      shop,
      { peerId: other.peerId, walletSignature: vouched },
    ],
    "another wallet's signature": [shop, { walletSignature: other.walletSignature }],
    "another agent's bridge": [shop, other],
    "the file of its owner's other agent": [sibling, {}],
  };
  for (const [name, [seller, changes, peer = null]] of Object.entries(CASES)) {
    await t.test(name, async () => {
      const served = { ...file, identityBridge: { ...file.identityBridge, ...changes } };
      const host = await startServer((_, response) => response.end(JSON.stringify(served)));
      await setUri(seller, host.url);
      assert.deepEqual(await provenPeers(seller), [peer, peer]);
    });
  }
});

test("the proof ends when the agent moves, in the gateway's file and in a copy", async (t) => {
  const shop = await openListedShop(t, chain, { open: openNode });
  const [home, peer, heir] = [scratchFolder(), peerIdOf(shop.tcp), await chain.buyer(1)];
  await setUri(shop, shop.url + WELL_KNOWN);
  assert.deepEqual(await provenPeers(shop, home), [peer, peer]);

  const copy = JSON.stringify(await fileOf(shop));
  await moveAgent(chain, shop.agentId, shop.owner, heir);
  assert.deepEqual(await provenPeers(shop, home), [null, null]);
  await until("the file has no bridge", async () => !(await fileOf(shop)).identityBridge);
  const host = await startServer((_, response) => response.end(copy));
  await setUri({ owner: heir, agentId: shop.agentId }, host.url);
  assert.deepEqual(await provenPeers(shop), [null, null]);
});

test("a listed node is among the peers, and the trust that it has earned is published on request", async (t) => {
  const market = { private_addresses: ["127.0.0.1"] };
  const [seller, buyer] = [
    await openListedShop(t, chain, { open: openNode, market }),
    await cliBuyer(chain),
  ];
  await setUri(seller, seller.url + WELL_KNOWN);
  const listed = async () =>
    (await seller.ask("/peers")).find(({ id }) => id === peerIdOf(seller.tcp));
  assertHas(await until("its file is indexed", listed), {
    source: "marketplace",
    address: seller.tcp.split("/p2p/")[0],
  });

  const [id, env] = [
    await buyer.open(seller.tcp),
    { FARTHING_MARKETPLACE: chain.market.marketplace },
  ];
  const onTron = ["--marketplace", "TR7NHqjeKQxGTCi8q8ZY4pL8otSzgjLj6t"];
  assert.match((await buyer.run([...buyer.fetchArgs(id), ...onTron])).stderr, /TRON/);
  assert.deepEqual((await seller.ask("/payments")).payments, []);
  const { payment } = await buyer.json(buyer.fetchArgs(id), { env });
  await buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"));
  const [{ trust, failures }] = (await buyer.json(["network", "trust"])).peers;
  const rating = [
    "market",
    "rate",
    payment.payment_id,
    "--trust",
    "--private-address",
    "127.0.0.1",
  ];
  const { score } = await buyer.json(rating, { env });
  assert.deepEqual([score, failures], [Math.round(trust * 100), 1]);
  assertHas(await show(["--agent", seller.agentId]), { ratings: 1, rating: score });
});

test("after a reload, the file has a listing's new mount and its routes' descriptions", async () => {
  const { wind } = shop.config.providers;
  const described = { price: "0.001 USDC", description: "The wind now" };
  Object.assign(wind, { mount: "/wind", prices: { ...wind.prices, "GET /forecast": described } });
  shop.save();
  await shop.ask("/reload", "POST");
  const [{ endpoint, resources }] = (await fileOf(shop, "/agents/wind")).services;
  assert.deepEqual(
    [endpoint, ...resources.map(({ resource, description }) => [resource, description])],
    [`${shop.url}/wind/`, [`${shop.url}/wind/forecast`, "The wind now"]],
  );
});
