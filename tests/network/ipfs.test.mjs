// Receipt chains on IPFS, against Kubo. Only a daemon that lies is a mock.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { scratchFile } from "../support/cli.mjs";
import { startKubo } from "../support/kubo.mjs";
import { readBody, startServer } from "../support/server.mjs";

const MIB = 2 ** 20;
const chain = await startChannelChain();
const [shop, buyer] = [await openNode(null, chain), await cliBuyer(chain)];
const id = await buyer.open(shop.tcp);
await buyer.buy(id);
await buyer.buy(id);
const receipts = await buyer.text("channel", "receipts", id);

const kubo = await startKubo();
const ipfs = ["--ipfs", kubo.url];
const pins = () => kubo.run("pin", "ls", "--type", "recursive", "--quiet");

async function cidOf(file) {
  const layout = ["--cid-version", "1", "--raw-leaves", "--chunker", `size-${MIB}`];
  return (await kubo.run("add", ...layout, "--only-hash", "--quieter", file)).trim();
}

// Leaves Kubo without the file's blocks, so that no test passes on what another stored.
async function forget(cid) {
  await kubo.run("pin", "rm", cid);
  await kubo.run("repo", "gc");
}

for (const bytes of [receipts.length, MIB, MIB + 1, 3 * MIB + 7]) {
  const text = receipts.padEnd(bytes);
  const file = scratchFile("chain.json", text);

  test(`a pinned chain of ${bytes} bytes has Kubo's CID, and outlasts garbage collection`, async () => {
    const cid = await cidOf(file);
    assert.equal((await buyer.json(["receipt", "pin", file, ...ipfs])).cid, cid);
    assert.ok((await pins()).includes(cid));
    await kubo.run("repo", "gc");
    assert.deepEqual(await buyer.json(["receipt", "fetch", cid, ...ipfs]), JSON.parse(receipts));

    await forget(cid);
    const { message } = await buyer.refusal(["receipt", "fetch", cid, ...ipfs]);
    assert.match(message, /500.*not found/);
  });

  test(`Kubo imports an exported chain of ${bytes} bytes`, async () => {
    const [cid, car] = [await cidOf(file), join(scratchFolder(), "chain.car")];
    assert.equal((await buyer.json(["receipt", "export", file, "--output", car])).cid, cid);
    await kubo.run("dag", "import", car);
    assert.ok((await pins()).includes(cid));
    assert.equal(await kubo.run("cat", cid), text);
    await forget(cid);
  });
}

test("believes neither a daemon's content nor a pin that it did not confirm", async () => {
  let answer;
  const liar = await startServer(async (request, response) => {
    await readBody(request);
    response.end(answer);
  });
  const said = async (...args) =>
    (await buyer.refusal(["receipt", ...args, "--ipfs", liar.url])).message;
  const report = (cid, PinErrorMsg) => JSON.stringify({ Root: { Cid: { "/": cid }, PinErrorMsg } });
  const file = scratchFile("chain.json", receipts);
  const [cid, other] = [await cidOf(file), await cidOf(scratchFile("chain.json", `${receipts} `))];

  answer = receipts;
  assert.match(await said("fetch", other), /does not have the CID/);
  assert.match(await said("fetch", `${cid}&arg=x`), /is no CID/);
  answer = report(other, "");
  assert.match(await said("pin", file), /did not report .* as pinned/);
  answer = report(cid, "the disk is full");
  assert.match(await said("pin", file), /the disk is full/);
});

test("stores no chain that was altered, and overwrites no file", async () => {
  const blocks = async () => (await kubo.run("refs", "local")).split("\n").sort();
  const before = await blocks();
  const altered = scratchFile("chain.json", receipts.replace('"2000"', '"2001"'));
  const { code } = await buyer.refusal(["receipt", "pin", altered, ...ipfs]);
  assert.deepEqual([code, await blocks()], ["invalid_attestation", before]);

  const file = scratchFile("chain.json", receipts);
  await buyer.refusal(["receipt", "export", file, "--output", file]);
  assert.equal(readFileSync(file, "utf8"), receipts);
});
