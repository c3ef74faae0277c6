// Old payments move to files, and their totals stay, on each database.

import assert from "node:assert/strict";
import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { isPrivate, readText, runJson, scratchFile, writeFile } from "../support/cli.mjs";
import { exportPayments } from "../support/export.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { defaults, openShop, PRICE } from "../support/shop.mjs";
import { sql } from "../support/sql.mjs";
import { until } from "../support/until.mjs";

const [chain, postgres] = await Promise.all([startChain(), startPostgres()]);
const DAY_MS = 86_400_000;
const daysAgo = (days) => new Date(Date.now() - days * DAY_MS).toISOString();
const REVENUE = "/networks/base-sepolia/revenue?period_secs=86400";

// Stops the shop, and makes all that has happened in it ten days older. A receipt says when its
// payment settled, so that time stays.
async function age(shop, url) {
  const signed = ({ status, receipt }) => status !== "settled" || receipt;
  await until("every receipt is signed", async () => (await exportPayments(shop)).every(signed));
  assert.equal(await shop.process.stop(), 0);
  const [ms, secs] = [10 * DAY_MS, (10 * DAY_MS) / 1000];
  sql(
    url ?? join(shop.folder, "farthing.db"),
    `DROP TRIGGER audit_keeps_its_values ${url ? "ON audit" : ""};
     UPDATE audit SET at_ms = at_ms - ${ms}; UPDATE settlements SET at_ms = at_ms - ${ms};
     UPDATE payments SET created_at_ms = created_at_ms - ${ms}, expires_at_secs = expires_at_secs - ${secs},
       updated_after_ms = updated_after_ms + ${ms};
     UPDATE revenue SET start_secs = start_secs - ${secs};
     UPDATE revenue_changes SET start_secs = start_secs - ${secs};`,
  );
}

function archived(folder, kind) {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true }) : [];
  const files = names.filter((name) => name.includes(`${kind}-`));
  assert.ok(files.every((name) => isPrivate(folder, name)));
  const lines = files.flatMap((name) => readText(folder, name).trim().split("\n"));
  return lines.map((line) => JSON.parse(line));
}

for (const name of ["SQLite", "PostgreSQL"]) {
  test(`a worker on ${name} archives what is past retention_days, and keeps its totals`, async (t) => {
    const url = name === "SQLite" ? undefined : await postgres.createDatabase();
    const store = { url: url ?? "sqlite://farthing.db", retention_days: 7 };
    if (url) store.archive = "archive";
    const shop = await openShop(t, chain, { store });
    const payer = await chain.wallet(10n * PRICE);
    const sales = [await shop.buy(payer), await shop.buy(payer)];
    await shop.untilSettled(...sales);
    assert.equal((await shop.send(await shop.sign(payer), "weather/broken")).ok, false);
    await age(shop, url);
    const [before, folder] = [await exportPayments(shop), join(shop.folder, "archive")];

    const figures = async () => (await shop.commandJson("report")).totals;
    const unarchived = await figures();
    assert.deepEqual([unarchived[0].sales, unarchived[0].revenue], [2, "0.002"]);

    await shop.relaunch();
    await until("the audit log is archived", () => archived(folder, "audit").length > 0);
    assert.deepEqual(await exportPayments(shop), []);
    const lines = archived(folder, "payments");
    const records = lines.map(({ version: _, history: __, ...record }) => record);
    assert.deepEqual([records, lines[0].version], [before, 1]);
    const events = lines[1].history.map(({ event }) => event);
    assert.deepEqual(events, ["pending", "validated", "settling", "settled"]);
    assert.ok(archived(folder, "audit").some(({ event }) => event === "signed"));

    assert.deepEqual(await figures(), unarchived);
    const earned = (await shop.ask(REVENUE)).filter(({ payments }) => payments > 0);
    assert.equal(
      earned.map(({ amount }) => BigInt(amount)).reduce((a, b) => a + b),
      2n * PRICE,
    );
    const [report] = (await shop.commandJson("reconcile", "--since", daysAgo(30))).reports;
    assert.deepEqual([report.payments, report.archived, report.archived_settled], [0, 3, "2000"]);
    const { stdout } = await shop.command("reconcile", "--since", daysAgo(30));
    assert.match(stdout, /Archived +3 more, which settled 0\.002 USDC/);

    const response = await fetch(`${shop.url}/payments/${sales[0].id}`);
    const error = await response.json();
    assert.deepEqual([response.status, error.code, error.money_moved], [404, "not_found", "maybe"]);
    assert.match((await shop.command("show", sales[0].id)).stderr, /since 20.*archive/);
    // A payment that expired before the horizon may be a copy of an archived one. A newer is not.
    const moved = async (days) => {
      const validBefore = String(Math.floor(Date.parse(daysAgo(days)) / 1000));
      const refusal = await shop.send(await shop.sign(payer, { validBefore }));
      assert.equal(refusal.status, 402);
      return (await refusal.json()).money_moved;
    };
    assert.deepEqual([await moved(9), await moved(1)], ["maybe", "no"]);
    await shop.untilSettled(await shop.buy(payer));
  });
}

test("by hand, nothing is lost to a folder that cannot be written, and debts stay", async (t) => {
  const options = { role: "gateway", network: { max_attempts: 1 } };
  const shop = await openShop(t, chain, { ...options, store: { archive: "old/ledger" } });
  await defaults(chain, shop);
  const [{ id: owed }] = await exportPayments(shop);
  const worker = await shop.startWorker();
  const sale = await shop.buy(await chain.wallet(PRICE));
  await shop.untilSettled(sale);
  await until("it has a receipt", async () => (await shop.record(sale.id)).receipt);
  const { receipt } = await shop.record(sale.id);
  await worker.stop();
  await age(shop);

  const refusal = async (...words) => {
    const { code, stderr } = await shop.command("archive", ...words);
    assert.deepEqual([code, (await exportPayments(shop)).length], [1, 2], stderr);
    return stderr;
  };
  assert.match(await refusal(), /pass `--before 2026-01-31`, or set `retention_days`/);
  assert.match(await refusal("--before", "last week"), /neither like 2026-01-31/);
  assert.match(await refusal("--before", daysAgo(1)), /at least 2 days/);
  const reconciled = (days) =>
    sql(
      join(shop.folder, "farthing.db"),
      `UPDATE relayers SET reconciled_until_ms = ${Date.parse(daysAgo(days))}`,
    );
  reconciled(9.5);
  const { stdout } = await shop.command("archive", "--before", daysAgo(3));
  assert.match(stdout, /reconciliation has come no further\nArchived +0,/);
  reconciled(0);
  const obstacle = writeFile(join(shop.folder, "old"), "");
  assert.match(await refusal("--before", daysAgo(3)), /cannot create .*old\/ledger/);

  rmSync(obstacle);
  const archive = () => shop.commandJson("archive", "--before", daysAgo(3));
  const outcomes = [await archive(), await archive()].map((it) => [it.code, it.archived, it.kept]);
  assert.deepEqual(outcomes.flat(), [0, 1, 1, 0, 0, 1]);
  assert.deepEqual(
    (await exportPayments(shop)).map(({ id }) => id),
    [owed],
  );
  const [line] = archived(join(obstacle, "ledger"), "payments");
  assert.deepEqual(line.receipt, receipt);
  await runJson(["receipt", "verify", scratchFile("line.json", JSON.stringify(line))]);
});
