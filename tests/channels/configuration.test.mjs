// Mistakes in `[node]` and `[networks.NAME.channels]`, and the keys that a node makes for itself.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { cliBuyer, peerIdOf } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { isPrivate, readText, runJson, startupError, writeFile } from "../support/cli.mjs";
import { configure } from "../support/gateway.mjs";
import { startServer } from "../support/server.mjs";

const [chain, bare] = await Promise.all([startChannelChain(), startChain()]);
const upstream = await startServer((_, response) => response.end());
const ANY_PORT = "/ip4/127.0.0.1/tcp/0";

const pems = scratchFolder();
for (const name of ["ours", "other"]) {
  const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
  const words = `req -x509 ${key} -subj /CN=${name} -days 1 -out ${name}.pem`;
  execFileSync("openssl", words.split(" "), { cwd: pems, stdio: "pipe" });
}
writeFile(join(pems, "junk.pem"), "not PEM\n");
const tls = (certificate, key) => ({
  listen: [`${ANY_PORT}/tls/ws`],
  tls: { certificate_file: join(pems, certificate), key_file: join(pems, key) },
});

async function configured(options = {}) {
  const { node, operator, network, channels, rails, files = {}, on = chain } = options;
  const setup = await configure(on, {
    node: node === null ? undefined : { listen: [ANY_PORT], ...node },
    channel_operator: operator,
    network: { channels, ...network },
    providers: { api: { upstream: upstream.url, prices: { "GET /": "$0.001" }, rails } },
  });
  for (const [name, text] of Object.entries(files)) writeFile(join(setup.folder, name), text);
  return setup;
}

async function diagnose({ file }, code) {
  const { checks } = await runJson(["doctor", "--config", file], { code });
  const lines = (wanted) =>
    checks
      .filter(({ result }) => result === wanted)
      .map(({ name, message }) => `${name}: ${message}`);
  return Object.fromEntries(["ok", "warn", "fail"].map((kind) => [kind, lines(kind).join("\n")]));
}

const listen = (...addresses) => ({ node: { listen: addresses } });
const MISTAKES = {
  "an address that is no multiaddr": [listen("127.0.0.1:0"), /no multiaddr, like "\/ip4/],
  "a transport that it lacks": [listen("/ip4/127.0.0.1/udp/0/quic-v1"), /udp\/0\/quic-v1/],
  "no address to listen on": [listen(), /listen/],
  "TLS with no certificate": [listen(`${ANY_PORT}/tls/ws`), /TLS needs `tls = /],
  "a certificate that is missing": [{ node: tls("gone.pem", "ours.key") }, /cannot read .*gone/],
  "a certificate that is not PEM": [
    { node: tls("junk.pem", "ours.key") },
    /certificate.*PEM|PEM.*certificate/,
  ],
  "a TLS key that is not PEM": [{ node: tls("ours.pem", "junk.pem") }, /key.*PEM|PEM.*key/],
  "another certificate's key": [
    { node: tls("ours.pem", "other.key") },
    /key is not the certificate's/,
  ],
  "a misspelt key": [{ node: { lisen: [] } }, /unknown field `lisen`.*`listen`/],
  "a short challenge period": [{ channels: { challenge_secs: 599 } }, /599 is not from 600 to/],
  "a challenge period that confirmations would outlast": [
    { network: { confirmations: 64 }, channels: { challenge_secs: 600 } },
    /must be at least 632/,
  ],
  "a long challenge period": [{ channels: { challenge_secs: 2_592_001 } }, /to 2592000/],
  "a watch that is too slow": [{ channels: { watch_secs: 61 } }, /61 is not from 1 to 60/],
  "a deposit in another token": [{ channels: { min_deposit: "1 ETH" } }, /not in USDC/],
  "an ether deposit in dollars": [{ channels: { coin_min_deposit: "$1" } }, /not in ETH/],
  "a chain without the contract": [{ on: bare }, /no channel contract yet; run `farthing deploy`/],
  "the rail with no node": [{ node: null, rails: ["channel"] }, /needs a \[node\] table/],
  "an identity that is no seed": [
    { files: { "identity.key": "abcd\n" } },
    /identity\.key.*64 hex digits/,
  ],
  "an operator key that is no key": [
    { files: { "channel-operator.key": "abcd\n" } },
    /channel-operator\.key/,
  ],
  "an operator key that is missing": [{ operator: { key_file: "gone.key" } }, /gone\.key/],
  "an operator key under [node]": [{ node: { operator: { key_file: "a.key" } } }, /`operator`/],
};
for (const [name, [options, cause]] of Object.entries(MISTAKES)) {
  test(`serve and doctor refuse ${name}`, async () => {
    const setup = await configured(options);
    assert.match(await startupError(setup.file), cause);
    assert.match((await diagnose(setup, 1)).fail, cause);
  });
}

test("serve refuses a port that another program has", async () => {
  for (const ending of ["", "/ws"]) {
    const address = `/ip4/127.0.0.1/tcp/${upstream.port}${ending}`;
    const printed = await startupError((await configured(listen(address))).file);
    assert.match(printed, new RegExp(`${address}.*in use`));
  }
});

test("serve refuses a port that another node has", async (t) => {
  const [address] = (await openNode(t, chain)).tcp.split("/p2p/");
  assert.match(await startupError((await configured(listen(address))).file), /in use/);
});

test("doctor passes a sound node, and makes no key", async () => {
  const setup = await configured({ node: tls("ours.pem", "ours.key") });
  assert.match((await diagnose(setup, 0)).ok, /channels: the contract is deployed/);
  assert.deepEqual(readdirSync(setup.folder).sort(), ["farthing.toml", "relayer.key"]);
});

test("a node needs no contract while no provider takes channels", async (t) => {
  const shop = await openNode(t, bare, { providers: { weather: { rails: ["exact"] } } });
  assert.deepEqual((await runJson(["peer", "connect", shop.tcp])).offers, []);
});

test("the identity and the operator's key are private, and survive a restart", async (t) => {
  const [shop, buyer] = [await openNode(t, chain), await cliBuyer(chain)];
  const names = ["identity.key", "channel-operator.key"];
  const keys = () => names.map((name) => readText(shop.folder, name));
  const [before, id] = [keys(), await buyer.open(shop.tcp)];
  for (const name of names) assert.ok(isPrivate(shop.folder, name), name);
  assert.equal(await shop.process.stop(), 0);
  await shop.relaunch();
  assert.deepEqual([keys(), peerIdOf(shop.ready.p2p[0])], [before, peerIdOf(shop.tcp)]);
  await buyer.buy(id);
  await buyer.channel("close", id);
  assert.deepEqual([await buyer.outlay(), await shop.earned()], [1000n, 1000n]);
});

test("serve and doctor warn of channels whose operator's key is lost", async (t) => {
  const [shop, buyer] = [await openNode(t, chain), await cliBuyer(chain)];
  await buyer.open(shop.tcp);
  await shop.process.stop();
  rmSync(join(shop.folder, "channel-operator.key"));
  const warning = /only a worker with the operator's key 0x\w{40} can collect 1 of the channels/;
  assert.match((await diagnose(shop, 0)).warn, warning);
  await shop.relaunch();
  await shop.process.printed(warning);
});
