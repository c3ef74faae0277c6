// Finding peers on the local network. Multicast must not leave the machine, so this file runs again
// in a network namespace that has nothing but its own loopback interface.

import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { peerIdOf } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { runJson } from "../support/cli.mjs";
import { start } from "../support/process.mjs";
import { until } from "../support/until.mjs";

// libp2p leaves 127.0.0.0/8 out.
const HOST = "192.0.2.1";
const ISOLATED = "isolated";

async function discover(t) {
  const chain = await startChannelChain();
  const open = (mdns) => openNode(t, chain, { node: { listen: [`/ip4/${HOST}/tcp/0`], mdns } });
  const [quiet, one, other] = [await open(undefined), await open(true), await open(true)];
  for (const [shop, found] of [
    [one, other],
    [other, one],
  ]) {
    const list = async () => (await runJson(["peer", "list", "--config", shop.file])).peers;
    await until("a peer is found", async () => (await list()).length > 0);
    const peer = { id: peerIdOf(found.tcp), address: found.tcp, source: "mdns", connected: false };
    assert.deepEqual(await list(), [peer]);
  }
  assert.deepEqual(await quiet.ask("/peers"), []);
}

async function isolate() {
  const script = `ip link set lo up multicast on && ip address add ${HOST}/32 dev lo && exec "$@"`;
  const again = [process.execPath, fileURLToPath(import.meta.url), ISOLATED];
  const args = ["--map-root-user", "--net", "sh", "-c", script, "sh", ...again];
  const running = start("unshare", args, { env: { NODE_TEST_CONTEXT: undefined } });
  assert.equal(await running.exit, 0, running.stdout + running.stderr);
  assert.match(running.stdout, /pass 1\b/);
}

test(
  "nodes with mdns list each other, and not one without it",
  process.argv[2] === ISOLATED ? discover : isolate,
);
