// Books that were restored or lost sign nothing on a bond that forgotten intents may hold.

import assert from "node:assert/strict";
import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createBuyer, fileStore } from "farthing/rails";
import { assertHas } from "../support/channel-cli.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { collected, railBuyer } from "../support/rail-cli.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { failsWith } from "../support/sdk.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain);
// A failed call leaves its intent with the seller, and nothing on the chain.
const [FORECAST, BROKEN] = [shop.urlOf(), shop.urlOf("weather/broken")];
const FORGOTTEN = /restored, copied or lost/;

// Copies the files of `folder` that `isWanted`. The function that it returns puts them back.
function backUp(folder, isWanted = () => true) {
  const backup = scratchFolder();
  const wanted = (from) => readdirSync(from).filter((name) => isWanted(name));
  const copy = (from, to) => {
    for (const name of wanted(from)) cpSync(join(from, name), join(to, name), { recursive: true });
  };
  copy(folder, backup);
  return () => {
    for (const name of wanted(folder)) rmSync(join(folder, name), { recursive: true });
    copy(backup, folder);
  };
}

// A wallet with a bond. Each `start()` is its program starting anew.
async function bonded() {
  const [{ key, address }, folder] = [await chain.buyer(5_000_000n), scratchFolder()];
  const options = { key, rpc: chain.url, maxPerCall: "0.01 USDC", rails: ["bond"] };
  const start = (at = folder) => createBuyer({ ...options, store: fileStore(at) });
  await (await start()).bond.deposit("1 USDC");
  return { address, folder, start };
}

const assertPays = async (buyer) => assert.equal((await buyer.fetch(FORECAST)).status, 200);

async function assertWaits(buyer) {
  await failsWith(buyer.fetch(FORECAST), "no_acceptable_offer", { message: FORGOTTEN });
  assert.equal((await buyer.bond.show()).available, "0 USDC");
}

const BACKUPS = {
  "whole folder": undefined,
  "books alone": (name) => name.startsWith("purchases.db") || name.endsWith(".json"),
};
for (const [name, isWanted] of Object.entries(BACKUPS)) {
  test(`the SDK notices a restore of its ${name}, and can use a new deposit`, async () => {
    const { folder, start } = await bonded();
    const restore = backUp(folder, isWanted);
    assert.equal((await (await start()).fetch(BROKEN)).status, 500);
    restore();
    await assertWaits(await start());
    assertHas(await (await start()).bond.deposit("1 USDC"), { available: "0.9 USDC" });
    await assertPays(await start());
  });

  test(`the command line notices a restore of its ${name}, and pays another way`, async () => {
    const buyer = await railBuyer(chain);
    await buyer.prepare("bond");
    const restore = backUp(buyer.home, isWanted);
    assertHas((await buyer.fetch(BROKEN)).payment, { rail: "bond", money_moved: "no" });
    restore();
    const { message } = await buyer.refusal(buyer.fetchArgs(FORECAST, "--rail", "bond"));
    assert.match(message, FORGOTTEN);
    assert.equal(await buyer.buy(FORECAST), "exact");
    assertHas(await buyer.wallet("bond", "show"), { bond: "0.9 USDC", available: "0 USDC" });
  });
}

test("a restart waits for nothing, and books notice that the bond has paid what they never counted", async () => {
  const { address, start } = await bonded();
  await assertPays(await start());
  await collected(shop, address);
  await assertPays(await start());
  await collected(shop, address);
  await assertPays(await start(scratchFolder()));
  await collected(shop, address);
  await assertWaits(await start());
});

// It comes last, since it moves the chain's clock.
test("the bond is free again once every forgotten intent has expired", async () => {
  const { folder, start } = await bonded();
  backUp(folder, BACKUPS["books alone"])();
  assert.equal((await (await start()).bond.show()).available, "0.9 USDC");
  const copy = scratchFolder();
  cpSync(folder, copy, { recursive: true });
  await assertWaits(await start(copy));
  await chain.skip(26 * 3600);
  assert.equal((await (await start(copy)).bond.show()).available, "0.9 USDC");
});
