// Projects from `farthing plugin new`, built outside the repository and run with real money.

import assert from "node:assert/strict";
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { buying, hire } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText, replaceIn, run, runJson } from "../support/cli.mjs";
import { ROOT, TARGET } from "../support/process.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { openStall, served } from "../support/stall.mjs";

const chain = await startChain();
const projects = scratchFolder();
// Builds use the packages that are already here, so that they reach no registry.
symlinkSync(join(ROOT, "node_modules"), join(projects, "node_modules"));
const env = { CARGO_NET_OFFLINE: "true", CARGO_TARGET_DIR: join(TARGET, "plugin-projects") };

async function create(lang, kind, name = `${lang}-${kind}`) {
  const folder = join(projects, name);
  await runJson(["plugin", "new", folder, "--lang", lang, "--kind", kind]);
  return folder;
}

async function build(folder, kind) {
  const { file, kinds } = await runJson(["plugin", "build", folder], { env });
  assert.deepEqual(kinds, [kind]);
  return file;
}

// Runs an agent with a budget of one call until it has none.
async function buysOnce(t, plugin, grants, refusal, query = "") {
  const shop = await openShop(t, chain);
  const wallet = await chain.wallet(5000);
  const agent = hire({
    chain,
    wallet,
    plugin,
    grants: buying([shop], { total: "0.001 USDC", ...grants }),
  });
  const ask = () => agent.run(null, { input: shop.urlOf() + query });
  const first = await ask();
  assert.deepEqual([first.code, first.output], [0, "sunny"], JSON.stringify(first));
  const second = await ask();
  assert.equal(second.code, 1);
  assert.match(second.error.message, refusal);
  await chain.untilBalance(shop.seller, PRICE);
  assert.equal(await chain.balanceOf(wallet.address), 5000n - PRICE);
}

for (const lang of ["rust", "js"]) {
  test(`the ${lang} provider is sold as it is built`, async () => {
    const plugin = await build(await create(lang, "provider"), "provider");
    const stall = await openStall(chain, { providers: { greeter: { plugin } } });
    const payer = await stall.payer(5000);
    assert.equal(await served(stall.buy(payer, "greeter/hello")), `Hello, ${payer.address}\n`);
    await stall.assertPaid(payer, 1000);
  });
}

test("the rust agent pays until its budget ends", async (t) => {
  await buysOnce(t, await build(await create("rust", "agent"), "agent"), {}, /budget_exhausted/);
});

test("the js agent pays through the import, and through the global fetch", async (t) => {
  // One component does both, since each takes long to build.
  const folder = await create("js", "agent");
  replaceIn(join(folder, "plugin.toml"), "[requests]", "[requests]\npay_plain_http = true");
  replaceIn(
    join(folder, "plugin.js"),
    "    try {",
    `if (url.endsWith("?plain")) {
       const response = await fetch(url);
       if (!response.ok) throw \`\${response.status} \${(await response.json()).code}\`;
       return new Uint8Array(await response.arrayBuffer());
     }
     try {`,
  );
  const plugin = await build(folder, "agent");
  await buysOnce(t, plugin, {}, /budget_exhausted: /);
  await buysOnce(t, plugin, { pay_plain_http: true }, /402 budget_exhausted/, "?plain");
});

test("the js template names the versions that these tests build with", async () => {
  const wanted = JSON.parse(readText(await create("js", "agent", "versions"), "package.json"));
  for (const [name, version] of Object.entries(wanted.devDependencies)) {
    assert.equal(JSON.parse(readText(ROOT, "node_modules", name, "package.json")).version, version);
  }
});

test("a project is refused with its cause, and nothing is overwritten", async () => {
  const folder = await create("rust", "agent", "mine");
  writeFileSync(join(folder, "plugin.toml"), 'name = "mine"\n[requests]\norigin = []\n');
  for (const [args, cause] of [
    [["new", folder], /is not empty/],
    [["new", join(projects, "Two Words")], /a lower-case letter/],
    [["build", folder], /plugin\.toml:3: unknown field `origin`/],
    [["build", scratchFolder()], /plugin\.toml/],
  ]) {
    const { code, output } = await run(["plugin", ...args], { env });
    assert.equal(code, 1);
    assert.match(output, cause);
  }
  assert.match(readText(folder, "plugin.toml"), /origin = \[\]/);
});
