// What a peer can make a node hold.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { answered, CALLS, dial, failed, frame, MAX_PAYLOAD, uint } from "../support/js-peer.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const waiting = [];
const upstream = await startServer((request, response) =>
  request.resume().on("end", () => {
    if (request.url === "/wait") waiting.push(response);
    else response.end("taken");
  }),
);
const providers = { weather: {}, sink: { upstream: upstream.url, prices: { "POST /*": "free" } } };
const shop = await openNode(null, chain, { providers });
const call = (path, bytes) => ({
  method: "POST",
  path: `/provider/sink${path}`,
  body: Buffer.alloc(bytes),
});
const streams = (peer, count) =>
  Promise.all(Array.from({ length: count }, () => peer.stream(CALLS)));
const LARGE = MAX_PAYLOAD - 100;

async function assertTakes(peer, bytes) {
  const { path, ...fields } = call("/now", bytes);
  assert.equal(answered(await peer.call(path, fields), { charged: false }), "taken");
}

test("prefixes that promise large frames hold no memory", async () => {
  for (const peer of [await dial(shop.tcp), await dial(shop.tcp), await dial(shop.tcp)]) {
    for (const stream of await streams(peer, 100)) stream.write(uint(MAX_PAYLOAD, 4));
    await peer.offers();
  }
  await assertTakes(await dial(shop.tcp), LARGE);
});

test("an address's large frames are refused past its share, until their calls are answered", async () => {
  const peer = await dial(shop.tcp);
  // The first 16 KiB of each are not counted.
  const [last, ...held] = await streams(peer, 66);
  for (const stream of held) stream.send("CALL", call("/wait", LARGE));
  await until("the provider has them", () => waiting.length === held.length);
  failed(await last.ask("CALL", call("/now", LARGE)), 1504, "rate_limited");
  await assertTakes(peer, 100);

  for (const response of waiting.splice(0)) response.end("late");
  for (const stream of held) await stream.answer();
  last.send("CALL", call("/now", LARGE));
  answered(await last.answer(), { charged: false });
});

test("a connection that writes ahead is not read until its streams catch up", async () => {
  const peer = await dial(shop.tcp);
  const ahead = await streams(peer, 20);
  for (const stream of ahead) stream.send("CALL", call("/wait", 0));
  await until("the provider has them", () => waiting.length === ahead.length);
  const probe = await peer.stream(CALLS);
  for (const stream of ahead) stream.write(frame("CALL", call("/now", 200_000)));
  const replied = [];
  const probed = probe.ask("OFFERS_QUERY", {}).then(() => replied.push("probe"));

  // It would have been answered by the time that another connection has sent more.
  for (let sent = 0; sent < 8; sent++) await assertTakes(await dial(shop.tcp), LARGE);
  assert.deepEqual(replied, []);
  for (const response of waiting.splice(0)) response.end("late");
  await probed;
  for (const stream of ahead) {
    assert.deepEqual(
      [`${(await stream.answer()).body}`, `${(await stream.answer()).body}`],
      ["late", "taken"],
    );
  }
});
