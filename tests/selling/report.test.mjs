// The report and the export's figures agree with what the chain has moved.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { parseUnits } from "viem";
import { startChain } from "../support/chain.mjs";
import { startupError, writeFile } from "../support/cli.mjs";
import { isCredited, STRANDING, signFor, strand, untilShown } from "../support/remedies.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { defaults, openShop, wallets } from "../support/shop.mjs";
import { sql } from "../support/sql.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });
const network = { max_attempts: 1, gas: { coin_price: "1 USDC" } };
const shop = await openShop(null, chain, { ...STRANDING, role: "gateway", network });
const units = (decimal) => parseUnits(decimal, 6);
const sum = (rows, name) => rows.reduce((total, row) => total + units(row[name]), 0n);
const report = (...args) => shop.commandJson("report", ...args);

// One buyer defaults. Ada buys one call and is not charged for another. Bob pays 2500 for nothing,
// spends 1000 of that credit, and gets the rest back.
await defaults(chain, shop);
const [ada, bob, reserve] = await wallets(chain, 3, 10_000);
const gasBefore = await chain.client.getBalance(shop.relayer);
let worker = await shop.startWorker();
await shop.untilSettled(await shop.buy(ada));
await shop.send(await shop.sign(ada), "weather/broken");
const lost = withIdentifier(await signFor(shop, bob, "careful/dear"));
const [stranded] = await strand(chain, shop, [[lost, "careful/dear"]]);
await untilShown(shop, stranded, { status: "settled" });
await until("Bob has a credit", async () => (await shop.status(stranded)).remedy);
assert.equal(await isCredited(shop, bob), true);
await worker.stop();
shop.config.reserve = { key_file: "reserve.key" };
shop.save();
writeFile(join(shop.folder, "reserve.key"), reserve.key);
worker = await shop.startWorker();
await shop.command("repay", stranded);
await shop.untilRecord(stranded, { debt: "paid" });
await Promise.all([worker.stop(), shop.process.stop()]);

test("the totals are what the seller, the reserve and the relayer have seen", async () => {
  const { rows, totals } = await report();
  const [{ revenue, refunds, gas, net, ...rest }] = totals;
  assert.deepEqual([revenue, units(revenue)], ["0.0035", await shop.earned()]);
  assert.equal(units(refunds), 10_000n - (await chain.balanceOf(reserve.address)));
  assert.equal(BigInt(rest.gas_wei), gasBefore - (await chain.client.getBalance(shop.relayer)));
  assert.ok(units(gas) > 0n);
  assert.equal(units(net), 3500n - 1500n - units(gas));
  assert.deepEqual([rest.sales, rest.lost, rest.unsettled], [2, "0.001", "0"]);
  assert.deepEqual(
    rows.map((row) => [row.provider, row.route, row.revenue, row.refunds]),
    [
      ["(reserve)", "", "0", "0"],
      ["careful", "GET /dear", "0.0025", "0.0015"],
      ["weather", "GET /forecast", "0.001", "0"],
    ],
  );
  const { stdout } = await shop.command("report");
  assert.match(stdout, /^total +base-sepolia +USDC +2 +0\.0035 +0\.0015 /m);
  assert.match(stdout, /0\.001 USDC more was served and never paid/);
});

test("the export's figures, and those of each grouping, sum to the same", async () => {
  const [total] = (await report()).totals;
  const parse = async (...words) => {
    const lines = (await shop.command(...words)).stdout.trimEnd().split("\n");
    // A reason can hold commas, and every figure comes after it.
    const [names, ...rows] = lines.map((line) => line.split(",").reverse());
    return rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
  };
  const byPayer = (await report("--by", "payer")).rows;
  for (const rows of [await parse("export"), await parse("report", "--csv"), byPayer]) {
    for (const name of ["revenue", "refunds", "gas", "net"]) {
      assert.equal(sum(rows, name), units(total[name]), name);
    }
  }
  assert.equal(byPayer.find(({ payer }) => payer === bob.address).refunds, "0.0015");
  assert.equal((await report("--payer", ada.address)).totals[0].revenue, "0.001");
});

test("months and dates begin in the time zone that is named", async () => {
  const move = `UPDATE payments SET created_at_ms = ${Date.parse("2026-03-31T22:30:00Z")}`;
  sql(join(shop.folder, "farthing.db"), move);
  const months = async (...args) =>
    (await report("--by", "month", ...args)).rows.map((it) => it.month);
  const oslo = ["--time-zone", "Europe/Oslo"];
  assert.deepEqual([await months(), await months(...oslo)], [["2026-03"], ["2026-04"]]);
  assert.deepEqual(await months("--since", "2026-04"), []);
  assert.deepEqual(await months("--since", "2026-04", "--until", "2026-04-02", ...oslo), [
    "2026-04",
  ]);
  assert.match((await report("--time-zone", "Oslo")).error.message, /"Oslo" is no IANA name/);
});

test("reading the ledger needs no RPC secret, and serving does", async () => {
  shop.config.networks["base-sepolia"].rpc = [{ env: "UNSET_RPC" }];
  shop.save();
  for (const words of [["report"], ["export"], ["list"], ["usage"], ["show", stranded]]) {
    const { code, stderr } = await shop.command(...words);
    assert.equal(code, 0, stderr);
  }
  assert.match(await startupError(shop.file), /farthing\.toml:\d+: .*UNSET_RPC is not set/);
});
