// A database from before the HTTP rails keeps its payments and channels when it is upgraded.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { exportPayments } from "../support/export.mjs";

const COLUMNS_OF_VERSION_8 = {
  invoices: "gas_wei gas_cost stream_until_ms cut credit_used payout unknown_since_ms authorized",
  channels: "gas_wei gas_cost",
  batches: "is_costed",
  relayers: "seen_at_ms quote",
  watchtowers: "collect_at",
  alerts: "count",
};
const dropping = ([table, names]) =>
  names.split(" ").map((name) => `ALTER TABLE ${table} DROP COLUMN ${name};`);
const BACK_TO_VERSION_4 = `
  DROP TABLE spending; DROP TABLE problems; DROP INDEX invoices_streaming; DROP INDEX invoices_owed;
  ${Object.entries(COLUMNS_OF_VERSION_8).flatMap(dropping).join(" ")}
  ALTER TABLE channels DROP COLUMN refund; ALTER TABLE channels DROP COLUMN seen_block;
  ALTER TABLE purchases DROP COLUMN rail; ALTER TABLE purchases DROP COLUMN lookup;
  ALTER TABLE channels DROP COLUMN stakes; DROP TABLE peer_histories;
  DROP TABLE buyer_histories; DROP TABLE agreements; DROP TABLE disputes;
  DROP INDEX audit_by_subject; ALTER TABLE audit DROP COLUMN filed_at_ms;
  CREATE INDEX audit_by_subject ON audit (subject);
  DROP INDEX invoices_errands; DROP TABLE records; DELETE FROM migrations WHERE version > 4`;

// Runs `script`, and returns the database's version afterwards.
function versionAfter(file, script = "") {
  const program = `import sqlite3, sys
db = sqlite3.connect(sys.argv[1])
db.executescript(sys.argv[2])
print(db.execute("SELECT MAX(version) FROM migrations").fetchone()[0])`;
  return Number(execFileSync("python3", ["-c", program, file, script]));
}

test("a version 4 database upgrades whole, and its open channel goes on", async (t) => {
  const chain = await startChannelChain();
  const [shop, buyer] = [await openNode(t, chain), await cliBuyer(chain)];
  const sale = await shop.buy(await chain.wallet(1000));
  await shop.untilSettled(sale);
  const id = await buyer.open(shop.tcp);
  const uncollected = await buyer.buy(id);
  const channel = await shop.channel(id);
  assert.deepEqual([channel.rail, channel.charged, channel.collected], ["channel", "1000", "0"]);
  assert.equal(await shop.process.stop(), 0);
  // Version 4 kept no gas.
  const payments = (await exportPayments(shop)).map((it) => ({ ...it, gas_wei: "0" }));
  assert.equal(payments.length, 2);

  const file = join(shop.folder, "farthing.db");
  assert.equal(versionAfter(file, BACK_TO_VERSION_4), 4);
  assert.deepEqual(await exportPayments(shop), payments);
  assert.equal(versionAfter(file), 8);

  await shop.relaunch();
  assert.deepEqual(await shop.channel(id), channel);
  assert.equal((await shop.send(sale.payment)).status, 409);
  const later = await buyer.buy(id);
  await buyer.channel("close", id);
  await shop.untilSettled(uncollected, later);
  assert.deepEqual([await buyer.outlay(), await shop.earned()], [2000n, 3000n]);
});
