// The JavaScript projects of `farthing plugin new`, run with real money.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { readText, replaceIn } from "../support/cli.mjs";
import { ROOT } from "../support/process.mjs";
import { build, buysOnce, create, passes, publishAndSell } from "../support/projects.mjs";

const chain = await startChain();

test("the js provider is built, signed, pushed, added and sold", async (t) => {
  await publishAndSell(t, chain, await build(await create("js", "provider"), "provider"));
});

test("the js projects pass their own tests", async () => {
  for (const kind of ["agent", "provider"]) {
    const folder = await create("js", kind, `tested-${kind}`);
    assert.match(await passes(folder, "npm", "test"), /pass [1-9]/);
  }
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
  await buysOnce(t, chain, plugin, {}, /budget_exhausted: /);
  await buysOnce(t, chain, plugin, { pay_plain_http: true }, /402 budget_exhausted/, "?plain");
});

test("the js and ts templates name the versions that these tests build with", async () => {
  const [js, wanted] = await Promise.all(
    ["js", "ts"].map(async (lang) =>
      JSON.parse(readText(await create(lang, "agent", `versions-${lang}`), "package.json")),
    ),
  );
  assert.deepEqual({ ...wanted.devDependencies, ...js.devDependencies }, wanted.devDependencies);
  for (const [name, version] of Object.entries(wanted.devDependencies)) {
    assert.equal(JSON.parse(readText(ROOT, "node_modules", name, "package.json")).version, version);
  }
});
