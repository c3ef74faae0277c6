// Paid calls to a plugin from Chromium, over a channel, beside a bare WebSocket echo. Both sides
// store every voucher.

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { WebSocketServer } from "ws";
import { startProfile } from "../support/browser.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { SUMMARIZE } from "../support/gateway.mjs";
import { record } from "./parts/figures.mjs";
import { middle } from "./parts/load.mjs";

const ROUNDS = 5;
const [chain, profile] = [await startChannelChain(), await startProfile()];
const text = { upstream: undefined, plugin: SUMMARIZE, prices: { "POST /*": "0.0001 USDC" } };

async function measure({ calls, atOnce }) {
  const [latencies, started] = [[], performance.now()];
  const init = { method: "POST", body: "Agents pay for calls. A call costs very little." };
  let begun = 0;
  const caller = async () => {
    while (begun++ < calls) {
      const sent = performance.now();
      const response = await channel.fetch("/provider/text/summarize", init);
      const { summary } = await response.json();
      latencies.push(performance.now() - sent);
      if (!summary || response.payment.moneyMoved !== "yes") throw new Error("a call was not sold");
    }
  };
  await Promise.all(Array.from({ length: atOnce }, caller));
  const perSecond = (calls / (performance.now() - started)) * 1000;
  latencies.sort((a, b) => a - b);
  return { perSecond, medianMs: latencies[calls >> 1], p99Ms: latencies[Math.floor(calls * 0.99)] };
}

// The page's clock ticks in tenths of a millisecond, so these give a mean.
async function echo(url) {
  const [socket, frame, count] = [new WebSocket(url), new Uint8Array(600), 2000];
  socket.binaryType = "arraybuffer";
  await new Promise((resolve) => socket.addEventListener("open", resolve));
  const started = performance.now();
  for (let sent = 0; sent < count; sent++) {
    socket.send(frame);
    await new Promise((resolve) => socket.addEventListener("message", resolve, { once: true }));
  }
  socket.close();
  return (performance.now() - started) / count;
}

// A read and two writes in one transaction, as a voucher takes, with nothing else.
async function store() {
  const [opening, count] = [indexedDB.open("bare"), 500];
  opening.onupgradeneeded = () =>
    ["tabs", "receipts"].map((it) => opening.result.createObjectStore(it));
  await new Promise((resolve) => opening.addEventListener("success", resolve));
  const started = performance.now();
  for (let nonce = 0; nonce < count; nonce++) {
    const stores = ["tabs", "receipts"];
    const writing = opening.result.transaction(stores, "readwrite", { durability: "relaxed" });
    writing.objectStore("tabs").get("tab").onsuccess = () => {
      writing.objectStore("tabs").put("t".repeat(1500), "tab");
      writing.objectStore("receipts").put("r".repeat(500), nonce);
      writing.commit();
    };
    await new Promise((resolve) => writing.addEventListener("complete", resolve));
  }
  return (performance.now() - started) / count;
}

test("an echo, and a write to IndexedDB", async (t) => {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  t.after(() => server.close());
  server.on("connection", (socket) => socket.on("message", (frame) => socket.send(frame)));
  await once(server, "listening");
  const tab = await (await profile.newSite()).newTab(t);
  const echoMs = await tab.run(echo, `ws://127.0.0.1:${server.address().port}`);
  record(t, "channels-bare", { echoMs, storeMs: await tab.run(store) });
});

for (const [atOnce, calls] of [
  [1, 500],
  [64, 5000],
]) {
  test(`${atOnce} at a time`, async (t) => {
    const shop = await openNode(t, chain, { providers: { weather: {}, text } });
    const buyer = await newVisitor(t, profile, chain, shop, { deposit: "5 USDC" });
    const tab = await buyer.tab();
    await tab.open();
    const rounds = [];
    for (let round = 0; round < ROUNDS; round++) {
      rounds.push(await tab.run(measure, { calls, atOnce }));
    }
    record(t, `channels-${atOnce}`, middle(rounds, "perSecond"));

    await tab.run(() => channel.close());
    const total = BigInt(ROUNDS * calls * 100);
    assert.deepEqual([await buyer.spent(), await shop.earned()], [total, total]);
  });
}
