// The manual's examples and lists agree with the product.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { fetchAs, readText, replaceIn, run, runJson } from "../support/cli.mjs";
import { serve } from "../support/gateway.mjs";
import { offerOf } from "../support/payments.mjs";
import { ROOT } from "../support/process.mjs";
import { sampleConfig, tomlBlocks } from "../support/sample-config.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startChain();
const upstream = await startServer((_, response) => response.end("sunny"));
const firstColumn = (text) => [...text.matchAll(/^\| `(\w+)/gm)].map(([, name]) => name);

test("the first configuration sells on a chain that has only the token", async () => {
  const setup = await sampleConfig(chain, upstream);
  assert.equal((await runJson(["doctor", "--config", setup.file])).ok, true);
  const gateway = await serve(setup);
  assert.equal(gateway.ready.admin, null);
  const url = `${gateway.url}/provider/weather/forecast`;
  const { body, payment } = await runJson(fetchAs(await chain.wallet(1000), url));
  assert.equal(body, "sunny");
  await chain.untilBalance(setup.seller, 1000);
  await chain.mine(2);
  await gateway.untilStatus(payment.payment_id, "settled");
});

test("the example routes cost what they say", async () => {
  const [, routes, ...untested] = tomlBlocks("configuration.md");
  assert.deepEqual(untested, []);
  const setup = await sampleConfig(chain, upstream);
  replaceIn(setup.file, /\[providers\.weather\.prices\].*/s, routes);
  const base = `${(await serve(setup)).url}/provider/weather`;
  assert.equal((await offerOf(`${base}/forecast?days=3`)).amount, "1000");
  assert.equal((await offerOf(`${base}/cities/oslo`)).amount, "2000");
  assert.equal((await offerOf(`${base}/reports/2026/may`, "POST")).amount, "50000");
  assert.equal((await fetch(`${base}/health`)).status, 200);
  assert.equal((await fetch(`${base}/cities/oslo/east`)).status, 404);
  assert.equal((await fetch(`${base}/reports`, { method: "POST" })).status, 404);
});

const sections = [
  ...readText(ROOT, "docs/configuration.md").matchAll(
    /^## `\[([\w.]+)\]`\n(?:(?!^## ).)*?^\| Key +\|(.+?)\n$/gms,
  ),
];
// One row may describe several keys.
const keysIn = (rows) => rows.match(/^\| `[^|]+/gm).flatMap((cell) => cell.match(/(?<=`)\w+/g));
test("the tables of keys are found", () => {
  assert.ok(sections.length >= 10, `only ${sections.length}`);
});
for (const [, table, rows] of sections) {
  test(`[${table}] has the documented keys and no others`, async () => {
    const { file } = await sampleConfig(chain, upstream);
    const header = `[${table.replace("NAME", "other")}]`;
    const text = readText(file).includes(header) ? [header, ""] : [/$/, "\n"];
    replaceIn(file, text[0], `${text[1]}${header}\nunheard_of = 1`);
    const { checks } = await runJson(["doctor", "--config", file], { code: 1 });
    const [, expected] = checks[0].message.split("unknown field `unheard_of`, expected");
    assert.deepEqual(expected.match(/(?<=`)\w+(?=`)/g).sort(), keysIn(rows).sort());
  });
}

test("every error code is documented, and no other", () => {
  const [variants] = readText(ROOT, "core/src/error.rs").match(/pub enum Code \{.+?\n\}/s);
  const codes = [...variants.matchAll(/= "(\w+)",/g)].map(([, code]) => code);
  assert.ok(codes.includes("payment_required"));
  assert.deepEqual(firstColumn(readText(ROOT, "docs/errors.md")).sort(), codes.sort());
});

test("every command is documented, and no other", async () => {
  const [listed] = (await run(["--help"])).stdout.match(/(?<=Commands:\n).+?\n\n/s);
  const commands = listed.match(/(?<=^ {2})(?!help)\w+/gm);
  const documented = new Set(firstColumn(readText(ROOT, "docs/cli.md")));
  assert.deepEqual([...documented].sort(), commands.sort());
});
