// The upgrade from 0.1.0 rewrites every payment. It keeps each receipt's bytes, and can be killed.

import assert from "node:assert/strict";
import { cpSync, statSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText, replaceIn, run } from "../support/cli.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { FARTHING, ROOT, start } from "../support/process.mjs";
import { formatOf, sql } from "../support/sql.mjs";
import { until } from "../support/until.mjs";

const COPIES = 6000;
// Nothing here reaches a node.
process.env.FIXTURE_RPC = "http://127.0.0.1:9";

const OLDEST = "SELECT * FROM invoices ORDER BY created_at_ms LIMIT 1";
const numbered = (hex) => `
  WITH RECURSIVE counted (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counted WHERE n < ${COPIES})
  INSERT INTO invoices SELECT 'inv_' || ${hex}, rail, chain_id, token, account, payer, payee, amount,
    'copy', operation, proof, expires_at_secs, seen_block, effort_ms, n, state, delivery, job, debt,
    NULL, NULL, NULL, 0, 0, 0, NULL, tx_hash, block, reason, attestation, n, place
  FROM counted, (${OLDEST}) AS oldest;
  INSERT INTO audit (at_ms, filed_at_ms, subject, event)
  SELECT created_at_ms, created_at_ms, id, state FROM invoices WHERE provider = 'copy';`;

const STORES = {
  SQLite(folder) {
    const database = join(folder, "farthing.db");
    sql(database, `PRAGMA journal_mode = WAL; ${numbered("printf('%040x', n)")}`);
    const logged = () => statSync(`${database}-wal`, { throwIfNoEntry: false })?.size;
    return { database, isUnderWay: () => logged() > 200_000 };
  },
  async PostgreSQL(folder) {
    const database = await (await startPostgres()).createDatabase();
    sql(database, readText(folder, "postgres.sql"));
    sql(database, numbered("lpad(to_hex(n), 40, '0')"));
    replaceIn(join(folder, "farthing.toml"), "sqlite://farthing.db", database);
    const moving = `SELECT pid FROM pg_stat_activity
      WHERE application_name = 'farthing' AND query ~ '^(INSERT INTO payments|SELECT i.id)'`;
    return { database, isUnderWay: () => sql(database, moving).length > 0 };
  },
};

for (const [name, prepare] of Object.entries(STORES)) {
  test(`an upgrade on ${name} that is killed loses nothing, and no byte of a receipt`, async () => {
    const folder = scratchFolder();
    cpSync(join(ROOT, "tests/formats/fixtures/0.1.0"), folder, { recursive: true });
    const { database, isUnderWay } = await prepare(folder);
    const ids = sql(database, "SELECT id FROM invoices WHERE provider <> '(errand)'").sort();
    const signed =
      "SELECT attestation FROM invoices WHERE provider <> 'copy' AND attestation <> ''";
    const receipts = sql(database, signed);
    assert.ok(receipts.length > 0 && ids.length > COPIES);

    const args = ["payments", "--config", join(folder, "farthing.toml"), "export", "--json"];
    const upgrading = start(FARTHING, args);
    await until("payments are being moved", () => upgrading.ended || isUnderWay());
    await upgrading.stop("SIGKILL");
    assert.equal(formatOf(database), 7, upgrading.stderr);

    const { code, stdout, stderr } = await run(args);
    assert.deepEqual([code, formatOf(database)], [0, 10], stderr);
    const lines = stdout.trim().split("\n");
    assert.deepEqual(lines.map((line) => JSON.parse(line).id).sort(), ids);
    for (const receipt of receipts) assert.ok(stdout.includes(`"receipt":${receipt}`), receipt);
    const whole = "SELECT COUNT(*) FROM payments WHERE attester > 0";
    assert.equal(Number(sql(database, whole)), receipts.length, "some are kept as text");
  });
}
