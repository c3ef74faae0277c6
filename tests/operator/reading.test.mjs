// Reading the ledger: lists, pages, filters and exports, by command and by the operator API.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { paymentId } from "../support/payments.mjs";
import { defaults, openShop, wallets } from "../support/shop.mjs";

const chain = await startChain({ multicall: true });
const shop = await openShop(null, chain, {
  role: "gateway",
  network: { max_attempts: 1 },
  providers: { weather: {}, "-2-3": { prices: { 'GET /a,b"c': "1.5 USDC" } } },
});

// Oldest first: two settled, one failed, one released, and three that wait for a worker.
const [ada, bob] = await wallets(chain, 2, 2_000_000);
const settled = [(await shop.buy(ada)).id, (await shop.buy(bob)).id];
const worker = await shop.startWorker();
for (const id of settled) await shop.untilSettled({ id });
await worker.stop();
const [{ id: failed }] = await defaults(chain, shop);
const released = paymentId(await shop.send(await shop.sign(ada), "weather/broken"));
const waiting = [(await shop.buy(ada)).id, (await shop.buy(ada)).id];
const odd = await shop.redeem(await shop.sign(bob, { value: "1500000" }), '-2-3/a,b"c');
const all = [...settled, failed, released, ...waiting, odd.id].reverse();

const idsOf = ({ payments }) => payments.map(({ id }) => id);

// RFC 4180, strictly: it throws on anything but whole cells and their separators.
function parseCsv(text) {
  const cell = /(?:"((?:[^"]|"")*)"|([^",\r\n]*))(,|\r?\n)/y;
  const rows = [[]];
  while (cell.lastIndex < text.length) {
    const [, quoted, plain, separator] = cell.exec(text) ?? assert.fail(`not CSV: ${text}`);
    rows.at(-1).push(plain ?? quoted.replaceAll('""', '"'));
    if (separator !== ",") rows.push([]);
  }
  const [names, ...records] = rows.slice(0, -1);
  for (const record of records) assert.equal(record.length, names.length);
  return records.map((record) => Object.fromEntries(names.map((name, at) => [name, record[at]])));
}

test("list prints a line for each payment, newest first", async () => {
  const lines = (await shop.command("list")).stdout.trimEnd().split("\n");
  assert.deepEqual(
    lines.map((line) => line.split(" ")[0]),
    all,
  );
  assert.match(lines[all.indexOf(failed)], /failed +0.001 USDC +weather GET \/forecast.*debt open/);
  assert.deepEqual(idsOf(await shop.commandJson("list", "--limit", "2")), all.slice(0, 2));
  assert.match((await shop.command("list", "--status", "pending")).stdout, /No payment/);
});

const { created_at: failedAt } = await shop.record(failed);
const FILTERS = {
  status: [{ status: "settled" }, settled],
  debt: [{ debt: "open" }, [failed]],
  payer: [{ payer: bob.address.toLowerCase() }, [settled[1], odd.id]],
  provider: [{ provider: "-2-3" }, [odd.id]],
  "first time": [{ since: failedAt }, [failed, released, ...waiting, odd.id]],
  "last time": [{ until: failedAt }, settled],
  date: [{ until: "2020-01-31" }, []],
  "payer and status": [{ payer: ada.address, status: "validated" }, waiting],
};

for (const [name, [filter, oldestFirst]] of Object.entries(FILTERS)) {
  test(`every list and export filters by ${name}`, async () => {
    const expected = oldestFirst.toReversed();
    const query = new URLSearchParams(filter);
    const flags = Object.entries(filter).map(([name, value]) => `--${name}=${value}`);
    const inCsv = (text) => idsOf({ payments: parseCsv(text) });
    assert.deepEqual(idsOf(await shop.ask(`/payments?${query}`)), expected);
    assert.deepEqual(idsOf(await shop.commandJson("list", ...flags)), expected);
    assert.deepEqual(inCsv(await (await shop.admin(`/payments.csv?${query}`)).text()), expected);
    assert.deepEqual(inCsv((await shop.command("export", ...flags)).stdout), expected);
  });
}

test("a filter that cannot be read is refused, and not ignored", async () => {
  for (const query of ["status=lost", "payer=0x12", "since=soon", "after=x", "limit=-1", "x=1"]) {
    const response = await shop.admin(`/payments?${query}`);
    assert.equal(response.status, 400, query);
    assert.match((await response.json()).code, /^invalid_/);
  }
  const { code, stderr } = await shop.command("list", "--status", "lost");
  assert.equal(code, 1);
  assert.match(stderr, /lost.*settled/);
});

// The API also says which of its own routes could mend a payment.
const asStored = ({ actions: _, ...record }) => record;

test("show gives a payment with its history", async () => {
  const { code, history, ...record } = await shop.commandJson("show", failed);
  assert.deepEqual([code, record], [0, asStored(await shop.record(failed))]);
  assert.deepEqual(history, await shop.ask(`/audit?subject=${failed}`));
  const { stdout } = await shop.command("show", failed);
  assert.match(stdout, new RegExp(`^creditor +${shop.seller}$`, "m"));
  assert.match(stdout, /Z +pending.*Z +validated.*Z +failed .*exceeds balance/s);
});

test("show tells an unknown payment from a malformed id", async () => {
  const { code, error } = await shop.commandJson("show", `inv_${"0".repeat(40)}`);
  assert.deepEqual([code, error.code], [1, "not_found"]);
  assert.equal((await shop.command("show", "inv_1")).code, 2);
});

test("the CSV export parses, adds up to the chain's sum, and holds no formula", async () => {
  const { stdout } = await shop.command("export");
  assert.equal(await (await shop.admin("/payments.csv")).text(), stdout);
  const rows = parseCsv(stdout);
  assert.deepEqual(idsOf({ payments: rows }), all);
  const { provider, operation, amount, symbol, units } = rows[0];
  assert.deepEqual([provider, amount, symbol, units], ["'-2-3", "1.5", "USDC", "1500000"]);
  assert.equal(operation, (await shop.record(odd.id)).operation);
  assert.match(operation, /,/);
  for (const cell of rows.flatMap(Object.values)) assert.doesNotMatch(cell, /^\s*[-=+@]/);

  const paid = rows.filter(({ status }) => status === "settled");
  assert.equal(
    paid.reduce((sum, { units }) => sum + BigInt(units), 0n),
    await shop.earned(),
  );
});

test("the JSON export has one payment a line, with names as they are", async () => {
  const lines = (await shop.command("export", "--json")).stdout.trimEnd().split("\n");
  const payments = lines.map((line) => JSON.parse(line));
  assert.deepEqual(payments, (await shop.ask("/payments")).payments.map(asStored));
  assert.equal(payments[0].provider, "-2-3");
});

test("pages cover each payment once, even while new ones arrive", async () => {
  let page = await shop.ask("/payments?limit=3");
  const pages = [idsOf(page)];
  while (page.next) {
    await shop.buy(bob);
    page = await shop.ask(`/payments?limit=3&after=${encodeURIComponent(page.next)}`);
    pages.push(idsOf(page));
  }
  assert.deepEqual(pages, [all.slice(0, 3), all.slice(3, 6), all.slice(6)]);
});

test("the commands work while no gateway runs", async () => {
  await shop.process.stop();
  assert.deepEqual(idsOf(await shop.commandJson("list", "--debt", "open")), [failed]);
});
