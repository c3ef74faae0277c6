// A database from before the HTTP rails keeps its payments and channels when it is upgraded.

import assert from "node:assert/strict";
import { readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { cliBuyer } from "../support/channel-cli.mjs";
import { openNode, startChannelChain } from "../support/channels.mjs";
import { readText } from "../support/cli.mjs";
import { exportPayments } from "../support/export.mjs";
import { ROOT } from "../support/process.mjs";
import { formatOf, sql } from "../support/sql.mjs";

const MIGRATIONS = join(ROOT, "host/ledger/migrations");
const COPIED = "accounts exposures relayers attesters channels channel_receipts watchtowers";

function insert(table, row) {
  const literal = (value) => (typeof value === "string" ? `'${value}'` : (value ?? "NULL"));
  const values = Object.values(row).map(literal);
  return `INSERT INTO ${table} (${Object.keys(row)}) VALUES (${values});`;
}

// A payment as version 4 stored it. `own` has what no export shows.
function invoice(shown, own) {
  const [token, payer, payee] = [shown.token, shown.payer, shown.pay_to].map((at) =>
    at.toLowerCase(),
  );
  const { id, rail, amount, provider, operation, delivery, job, block } = shown;
  return insert("invoices", {
    ...{ id, rail, token, payer, payee, amount, provider, operation, delivery, job, block },
    ...{ seen_block: 0, effort_ms: 1, next_try_ms: 0, attempts: 0, misses: 0 },
    chain_id: 84532,
    account: `84532/${token}/${payer}`,
    expires_at_secs: Math.floor(Date.now() / 1000) + 600,
    created_at_ms: Date.parse(shown.created_at),
    updated_at_ms: Date.parse(shown.updated_at),
    state: shown.status,
    tx_hash: shown.transaction,
    attestation: shown.receipt && JSON.stringify(shown.receipt),
    ...own,
  });
}

// Replaces a database by one of version 4 that has its channels and totals, and these `rows`.
function rewriteAsVersion4(file, rows) {
  const [old, names] = [`${file}.4`, readdirSync(MIGRATIONS).sort().reverse()];
  const ofSteps = [1, 2, 3, 4].flatMap((step) =>
    names.filter((name) => name.startsWith(`000${step}`) && !name.includes("postgres")),
  );
  sql(old, ofSteps.map((name) => readText(MIGRATIONS, name)).join(""));
  const copies = COPIED.split(" ").map((table) => {
    const columns = sql(old, `SELECT name FROM pragma_table_info('${table}')`);
    return `INSERT INTO ${table} SELECT ${columns} FROM new.${table};`;
  });
  sql(
    old,
    `ATTACH '${file}' AS new; ${copies.join("")} ${rows.join("")}
     CREATE TABLE main.migrations (version BIGINT PRIMARY KEY);
     INSERT INTO main.migrations VALUES (1), (2), (3), (4);`,
  );
  for (const log of ["-wal", "-shm"]) rmSync(file + log, { force: true });
  renameSync(old, file);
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
  const log = await shop.ask("/audit");
  assert.equal(await shop.process.stop(), 0);
  // Version 4 kept no gas.
  const payments = (await exportPayments(shop)).map((it) => ({ ...it, gas_wei: "0" }));
  assert.equal(payments.length, 2);

  const file = join(shop.folder, "farthing.db");
  rewriteAsVersion4(file, [
    invoice(payments[0], { account: `channel ${id}`, proof: "", place: 1 }),
    invoice(payments[1], { proof: JSON.stringify(sale.payment.payload) }),
    ...log.map((entry) => insert("audit", entry)),
  ]);
  assert.equal(formatOf(file), 4);
  assert.deepEqual(await exportPayments(shop), payments);
  assert.equal(formatOf(file), 10);

  await shop.relaunch();
  assert.deepEqual(await shop.channel(id), channel);
  assert.deepEqual(await shop.ask(`/audit?limit=${log.length}`), log);
  assert.equal((await shop.send(sale.payment)).status, 409);
  const later = await buyer.buy(id);
  await buyer.channel("close", id);
  await shop.untilSettled(uncollected, later);
  assert.deepEqual([await buyer.outlay(), await shop.earned()], [2000n, 3000n]);
});
