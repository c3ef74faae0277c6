// `farthing market admin`, by the marketplace's owner and by a stranger.

import assert from "node:assert/strict";
import { test } from "node:test";
import { zeroAddress } from "viem";
import { startMarketChain } from "../support/market.mjs";
import { marketUser } from "../support/market-cli.mjs";

const chain = await startMarketChain();
const admin = await marketUser(chain, { account: chain.admin });
const [seller, heir] = [await marketUser(chain), await marketUser(chain)];
const agent = await chain.register(seller.account);
const [first, second] = [
  await chain.list(seller.account, agent),
  await chain.list(seller.account, agent),
];

const NOT_OWNER = /not the marketplace's owner/;
const view = (...args) => chain.view("marketplace", ...args);
const onSale = async () => (await seller.found("--agent", agent)).sort();
const listIn = (category) => [
  ...["list", "--agent", agent, "--category", category, "--name", "Scores"],
  ...["--endpoint", "http://127.0.0.1/scores", "--price", "1 USDC"],
];

for (const args of [
  ["add-category", "sport"],
  ["remove-category", "news"],
  ["deactivate", first],
  ["ban", agent],
  ["unban", agent],
  ["transfer", seller.address],
  ["accept"],
  ["renounce", "--forever"],
]) {
  test(`refuses ${args[0]} to a stranger`, () => seller.refused(NOT_OWNER, "admin", ...args));
}

test("takes a listing off sale, and its seller puts it back", async () => {
  assert.match(await admin.text("admin", "deactivate", first), /^Listing 1 is off sale, in 0x/);
  assert.deepEqual(await onSale(), [second]);
  await admin.refused(/not active/, "admin", "deactivate", first);
  await admin.refused(/no such listing/, "admin", "deactivate", 99);
  await seller.text("update", first, "--resume");
  assert.deepEqual(await onSale(), [first, second]);
});

test("a ban takes every listing off sale, and lifting it puts none back", async () => {
  const { transaction: hash } = await admin.json("admin", "ban", agent);
  assert.equal((await chain.client.getTransactionReceipt({ hash })).status, "success");
  assert.deepEqual([await view("bannedAgents", agent), await onSale()], [true, []]);
  assert.match(await seller.text("show", "--agent", agent), /^Agent +1, banned$/m);
  await seller.refused(/is banned/, "update", first, "--resume");
  await seller.refused(/is banned/, ...listIn("news"));
  await admin.text("admin", "unban", agent);
  await admin.refused(/is not banned/, "admin", "unban", agent);
  assert.deepEqual(await onSale(), []);
  await seller.text("update", first, "--resume");
  assert.deepEqual(await onSale(), [first]);
});

test("a removed category keeps its listings, and takes no others", async () => {
  assert.match(await admin.text("admin", "add-category", "sport"), /sport.* is added/);
  await admin.refused(/exists already/, "admin", "add-category", "sport");
  await admin.refused(/empty or too long/, "admin", "add-category", "c".repeat(65));
  const { listing_id } = await seller.json(...listIn("sport"));
  await admin.text("admin", "remove-category", "sport");
  assert.equal(await view("categoryExists", "sport"), false);
  assert.deepEqual(await heir.found("--category", "sport"), [listing_id]);
  await seller.refused(/no such category/, ...listIn("sport"));
  await admin.refused(/no such category/, "admin", "remove-category", "sport");
});

test("hands the marketplace on in two steps, and renounces only when told --forever", async () => {
  await admin.text("admin", "transfer", heir.address);
  assert.deepEqual(
    [await view("owner"), await view("pendingOwner")],
    [admin.address, heir.address],
  );
  await seller.refused(NOT_OWNER, "admin", "accept");
  await heir.text("admin", "accept");
  assert.equal(await view("owner"), heir.address);
  await admin.refused(NOT_OWNER, "admin", "ban", agent);
  await heir.refused(/--forever/, "admin", "renounce");
  await heir.text("admin", "renounce", "--forever");
  assert.equal(await view("owner"), zeroAddress);
});
