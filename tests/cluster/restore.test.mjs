// A seller that goes back to an old backup settles nothing twice, and goes on selling.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { cliBuyer, FUNDS } from "../support/channel-cli.mjs";
import { openNode } from "../support/channels.mjs";
import { program, startPostgres } from "../support/postgres.mjs";
import { CHANNEL, DEPOSIT, railBuyer } from "../support/rail-cli.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";

const [chain, postgres] = [await startRailChain({ multicall: true }), await startPostgres()];
const EAGER = { collect_at: "0.001 USDC" };

// Each takes a backup of a running shop, and gives what restores it.
const BACKUPS = {
  SQLite({ folder }) {
    const [file, copy] = ["farthing.db", "farthing.backup"].map((name) => join(folder, name));
    const script = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute(sys.argv[2])";
    execFileSync("python3", ["-c", script, file, `VACUUM INTO '${copy}'`]);
    return () => {
      for (const end of ["", "-wal", "-shm"]) rmSync(file + end, { force: true });
      copyFileSync(copy, file);
    };
  },
  PostgreSQL({ folder, config, save }) {
    const dump = join(folder, "farthing.dump");
    execFileSync(program("pg_dump"), ["--format=custom", `--file=${dump}`, config.store.url]);
    return async () => {
      config.store.url = await postgres.createDatabase();
      execFileSync(program("pg_restore"), ["--dbname", config.store.url, dump]);
      save();
    };
  },
};

async function goBack(shop, restore, worker) {
  await Promise.all([worker, shop.process].map((process) => process?.stop("SIGKILL")));
  await restore();
  await shop.relaunch();
}

for (const [name, backUp] of Object.entries(BACKUPS)) {
  const storeOf = async () =>
    name === "SQLite" ? {} : { store: { url: await postgres.createDatabase() } };

  test(`on ${name}, payments that waited in the backup are found on the chain`, async (t) => {
    const shop = await openRailShop(t, chain, { role: "gateway", ...(await storeOf()) });
    const [url, buyer] = [shop.urlOf(), await railBuyer(chain)];
    for (const rail of ["exact", "invoice", "bond"]) {
      await buyer.prepare(rail, url);
      assert.equal(await buyer.buy(url, "--rail", rail), rail);
    }
    const [restore, { payments }] = [backUp(shop), await shop.ask("/payments")];
    const worker = await shop.startWorker();
    const payer = await chain.wallet(5n * PRICE);
    const forgotten = await shop.buy(payer);
    const [settled] = [await shop.untilSettled(...payments), await shop.untilSettled(forgotten)];
    const sent = () => chain.client.getTransactionCount(shop.relayer);
    const before = await sent();
    assert.deepEqual([payments.length, await shop.earned()], [3, 4n * PRICE]);

    await goBack(shop, restore, worker);
    assert.equal((await shop.record(payments[0].id)).status, "validated");
    await shop.startWorker();
    const hashes = (records) => records.map(({ transaction }) => transaction.slice(2));
    assert.deepEqual(hashes(await shop.untilSettled(...payments)), hashes(settled));
    assert.equal((await shop.send(forgotten.payment)).ok, false);
    assert.deepEqual([await sent(), await shop.earned()], [before, 4n * PRICE]);

    await shop.untilSettled(await shop.buy(payer));
    assert.deepEqual(
      [await shop.earned(), await chain.balanceOf(payer.address)],
      [5n * PRICE, 3n * PRICE],
    );
  });

  test(`on ${name}, a libp2p channel that was collected since is closed at that sum`, async (t) => {
    const shop = await openNode(t, chain, { channels: EAGER, ...(await storeOf()) });
    const buyer = await cliBuyer(chain);
    const id = await buyer.open(shop.tcp);
    await shop.untilSettled(await buyer.buy(id));
    const restore = backUp(shop);
    await shop.untilSettled(await buyer.buy(id), await buyer.buy(id));

    await goBack(shop, restore);
    await chain.untilSettled(id);
    assert.deepEqual([await shop.earned(), await buyer.outlay()], [3n * PRICE, 3n * PRICE]);
  });

  test(`on ${name}, a batch-settlement channel goes on from the chain's sum`, async (t) => {
    const options = { rails: [CHANNEL], channels: EAGER, ...(await storeOf()) };
    const [shop, buyer] = [await openRailShop(t, chain, options), await railBuyer(chain)];
    async function buy(earned) {
      assert.equal(await buyer.buy(shop.urlOf(), ...DEPOSIT), CHANNEL);
      await shop.untilSettled(...(await shop.ask("/payments?limit=1")).payments);
      await chain.untilBalance(shop.seller, earned * PRICE);
    }
    shop.config.gateway.listen = new URL(shop.url).host;
    shop.save();
    await buy(1n);
    const restore = backUp(shop);
    await buy(2n);
    await buy(3n);

    await goBack(shop, restore);
    await shop.untilChannel((await buyer.channels())[0].id, { charged: "3000" });
    await buy(4n);
    await buyer.refundAll();
    await chain.untilBalance(buyer.address, FUNDS - 4n * PRICE);
  });
}
