// Input far past each limit is refused under caps on memory and processor time, and slow clients
// keep no buyer out.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, truncateSync } from "node:fs";
import { connect } from "node:net";
import { test } from "node:test";
import { USDC } from "../support/chain.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { scratchFile } from "../support/cli.mjs";
import { joinGossip } from "../support/js-gossip.mjs";
import { dial, failed, PAYMENTS, prefixed, uint } from "../support/js-peer.mjs";
import { FARTHING, start } from "../support/process.mjs";

const [MIB, CPU_SECS, GROWTH_MIB] = [2 ** 20, 20, 64];
const chain = await startChannelChain();
const shop = await openNode(null, chain, {
  facilitator: { assets: [USDC], payees: [`0x${"5e".repeat(20)}`] },
  providers: { weather: { prices: { "GET /forecast": "0.001 USDC", "POST /free": "free" } } },
});
const payer = await chain.wallet(1_000_000);
await shop.buy(payer);
execFileSync("prlimit", [`--pid=${shop.process.pid}`, `--cpu=${CPU_SECS}`]);

const peakMib = () =>
  readFileSync(`/proc/${shop.process.pid}/status`, "utf8").match(/VmHWM:\s+(\d+)/)[1] / 1024;
const baseline = peakMib();

async function assertUnharmed() {
  await shop.buy(payer);
  assert.ok(peakMib() < baseline + GROWTH_MIB, `it grew from ${baseline} to ${peakMib()} MiB`);
}

// Sends `head` and then up to 512 MiB of `filler`, and gives the status of the answer.
async function flood(origin, head, filler = "a") {
  const socket = connect(Number(new URL(origin).port), "127.0.0.1");
  const [piece, closed] = [
    Buffer.alloc(64 * 1024, filler),
    new Promise((done) => socket.on("close", done)),
  ];
  let answer = "";
  socket
    .on("error", () => {})
    .on("data", (bytes) => {
      answer += bytes;
    });
  socket.write(head);
  for (let sent = 0; sent < 512 * MIB && !answer && !socket.destroyed; sent += piece.length) {
    await new Promise((done) => socket.write(piece, () => setImmediate(done)));
  }
  socket.end();
  await closed;
  return answer ? Number(answer.split(" ")[1]) : "reset";
}

const post = (path, more = "") =>
  `POST ${path} HTTP/1.1\r\nHost: a\r\n${more}Content-Length: ${2 ** 40}\r\n\r\n`;
const FLOODS = {
  "a path": [shop.url, "GET /", 431],
  "a header": [shop.url, "GET /health HTTP/1.1\r\nCookie: ", 431],
  "a provider's body": [shop.url, post("/provider/weather/free"), 413],
  "a facilitator's body": [shop.url, post("/verify"), 413],
  "an operator's body": [
    shop.ready.admin,
    post("/peers", `Authorization: Bearer ${shop.token}\r\n`),
    413,
  ],
};
for (const [what, [origin, head, status]] of Object.entries(FLOODS)) {
  test(`refuses ${what} without end`, async () => {
    // A reset can overtake the answer, since the rest is never read.
    const answer = await flood(origin, head);
    assert.ok([status, "reset"].includes(answer), `the answer is ${answer}`);
    await assertUnharmed();
  });
}

test("refuses JSON that nests too deep, in a header and in a body", async () => {
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  const paying = (depth) =>
    fetch(shop.urlOf(), { headers: { "payment-signature": btoa(nested(depth)) } });
  assert.match(await (await paying(127)).text(), /wrong shape/);
  for (const depth of [128, 6000])
    assert.match(await (await paying(depth)).text(), /recursion limit/);
  const response = await fetch(`${shop.url}/verify`, { method: "POST", body: nested(60_000) });
  assert.match(await response.text(), /recursion limit/);
  await assertUnharmed();
});

test("refuses frames that are too long, too deep or too wide, and gossip that is too long", async () => {
  const peer = await dial(shop.tcp);
  for (const [bytes, name] of [
    [uint(2 ** 32 - 1, 4), "request_too_large"],
    [prefixed(Buffer.alloc(MIB, 0x91)), "malformed_message"],
    [
      prefixed(Buffer.concat([Buffer.from("ddffffffff", "hex"), Buffer.alloc(MIB - 5)])),
      "malformed_message",
    ],
  ]) {
    const stream = await peer.stream(PAYMENTS);
    stream.write(bytes);
    const error = await stream.next();
    failed(error, error.code, name);
  }
  await (await joinGossip(shop.tcp)).publish("discovery", Buffer.alloc(4 * MIB - 1024));
  assert.equal((await peer.offers()).length, 1);
  await assertUnharmed();
});

test("500 clients that never finish their requests keep no buyer out", async (t) => {
  const { port } = new URL(shop.url);
  for (let count = 0; count < 500; count++) {
    const socket = connect(Number(port), "127.0.0.1").on("error", () => {});
    t.after(() => socket.destroy());
    await once(socket, "connect");
    socket.write(
      count % 2
        ? "GET /health HT"
        : "POST /verify HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n{",
    );
  }
  await assertUnharmed();
});

const huge = scratchFile("huge", "");
truncateSync(huge, 2 ** 34);
const FILES = {
  "a configuration of 16 GiB": [["doctor", "--config", huge], /over the limit of 1048576/],
  "a key of 16 GiB": [["wallet", "address", huge], /over the limit of 1048576/],
  "a receipt of 16 GiB": [["receipt", "verify", huge], /over the limit of 1048576/],
  "a component of 16 GiB": [["plugin", "inspect", huge], /over the limit of 67108864/],
  "a configuration 100,000 levels deep": [
    ["doctor", "--config", scratchFile("deep.toml", `a = ${"[".repeat(100_000)}`)],
    /deep\.toml:1: .*recurs/,
  ],
  "a receipt 60,000 levels deep": [
    ["receipt", "verify", scratchFile("deep.json", "[".repeat(60_000))],
    /recursion limit/,
  ],
};
for (const [what, [args, cause]] of Object.entries(FILES)) {
  test(`refuses ${what}`, async () => {
    const capped = start("prlimit", [
      `--data=${512 * MIB}`,
      `--cpu=${CPU_SECS}`,
      FARTHING,
      ...args,
    ]);
    assert.ok([1, 3].includes(await capped.exit), capped.stderr);
    assert.match(capped.stdout + capped.stderr, cause);
  });
}
