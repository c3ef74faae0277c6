// Receipt chains on IPFS. The daemon is a stand-in, built on the JavaScript implementation's libraries.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { CarReader } from "@ipld/car";
import { importBytes } from "ipfs-unixfs-importer";
import { fixedSize } from "ipfs-unixfs-importer/chunker";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { scratchFile } from "../support/cli.mjs";
import { readBody, startServer } from "../support/server.mjs";

const MIB = 2 ** 20;
const chain = await startChannelChain();
const [shop, buyer] = [await openNode(null, chain), await cliBuyer(chain)];
const id = await buyer.open(shop.tcp);
await buyer.buy(id);
await buyer.buy(id);
const receipts = await buyer.text("channel", "receipts", id);

async function expectedCid(text) {
  const options = { cidVersion: 1, rawLeaves: true, chunker: fixedSize({ chunkSize: MIB }) };
  const { cid } = await importBytes(Buffer.from(text), { put: async (cid) => cid }, options);
  return cid.toString();
}

// The root of a CAR, and what its raw blocks hold.
async function unpack(bytes) {
  const [car, parts] = [await CarReader.fromBytes(bytes), []];
  for await (const { cid, bytes } of car.blocks()) if (cid.code === 0x55) parts.push(bytes);
  const [root] = await car.getRoots();
  assert.ok(await car.has(root));
  return { cid: root.toString(), text: Buffer.concat(parts).toString() };
}

const stored = new Map();
let pinError = "";
const daemon = await startServer(async (request, response) => {
  const { pathname, searchParams } = new URL(request.url, "http://kubo.invalid");
  const route = `${request.method} ${pathname}`;
  if (route === "POST /api/v0/dag/import" && searchParams.get("pin-roots") === "true") {
    const form = await new Response(await readBody(request), request).formData();
    const { cid, text } = await unpack(new Uint8Array(await form.get("file").arrayBuffer()));
    stored.set(cid, text);
    return response.end(
      `${JSON.stringify({ Root: { Cid: { "/": cid }, PinErrorMsg: pinError } })}\n`,
    );
  }
  const found = route === "POST /api/v0/cat" && stored.get(searchParams.get("arg"));
  response.statusCode = found ? 200 : 500;
  response.end(found || JSON.stringify({ Message: "block was not found", Type: "error" }));
});
const ipfs = ["--ipfs", daemon.url];

for (const bytes of [receipts.length, MIB, MIB + 1, 3 * MIB + 7]) {
  test(`a chain of ${bytes} bytes has the same CID here as elsewhere, and comes back whole`, async () => {
    const text = receipts.padEnd(bytes);
    const [file, car] = [scratchFile("chain.json", text), join(scratchFolder(), "chain.car")];
    const cid = await expectedCid(text);
    assert.equal((await buyer.json(["receipt", "export", file, "--output", car])).cid, cid);
    assert.deepEqual(await unpack(readFileSync(car)), { cid, text });

    assert.equal((await buyer.json(["receipt", "pin", file, ...ipfs])).cid, cid);
    assert.deepEqual(await buyer.json(["receipt", "fetch", cid, ...ipfs]), JSON.parse(receipts));
  });
}

test("believes neither a daemon's content nor a pin that failed", async () => {
  const said = async (...args) => (await buyer.refusal(["receipt", ...args, ...ipfs])).message;
  const cid = await expectedCid(`${receipts} `);
  assert.match(await said("fetch", cid), /500.*block was not found/);
  stored.set(cid, receipts);
  assert.match(await said("fetch", cid), /does not have the CID/);
  assert.match(await said("fetch", `${cid}&arg=x`), /is no CID/);
  pinError = "the disk is full";
  assert.match(await said("pin", scratchFile("chain.json", receipts)), /the disk is full/);
});

test("stores no chain that was altered, and overwrites no file", async () => {
  const asked = daemon.requests.length;
  const altered = scratchFile("chain.json", receipts.replace('"2000"', '"2001"'));
  const { code } = await buyer.refusal(["receipt", "pin", altered, ...ipfs]);
  assert.deepEqual([code, daemon.requests.length], ["invalid_attestation", asked]);

  const file = scratchFile("chain.json", receipts);
  await buyer.refusal(["receipt", "export", file, "--output", file]);
  assert.equal(readFileSync(file, "utf8"), receipts);
});
