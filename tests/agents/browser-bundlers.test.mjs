// `farthing/plugins` from the packed SDK, in pages that a bundler has built with no configuration.

import assert from "node:assert/strict";
import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import express from "express";
import webpack from "webpack";
import { startProfile } from "../support/browser.mjs";
import { ROGUE } from "../support/gateway.mjs";
import { newConsumer } from "../support/packed.mjs";
import { ROOT } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";

const { project, run } = await newConsumer();
const site = await startServer(express().use(express.static(project)));
const { context } = await startProfile();

const write = (name, text) => writeFileSync(join(project, name), text);
const pageOf = (script) => `<!doctype html><script type="module" src="./${script}"></script>`;
copyFileSync(ROGUE, join(project, "rogue.wasm"));
write(
  "main.js",
  `import { loadAgent } from "farthing/plugins";
  globalThis.outcome = loadAgent("/rogue.wasm", { name: "rogue", cpuSecs: 3600, wallSecs: 3600 })
    .then((agent) => agent.run('[{ "do": "get-or-set", "key": "k", "value": "kept" }]'))
    .then(({ output, error }) => error?.message ?? new TextDecoder().decode(output));`,
);

async function assertRuns(path) {
  const page = await context.newPage();
  await page.goto(`${site.url}/${path}`);
  assert.equal(await page.evaluate(() => globalThis.outcome), '["kept"]');
  await page.close();
}

test("runs an agent from a Vite build", async () => {
  write("index.html", pageOf("main.js"));
  await run(process.execPath, [join(ROOT, "node_modules/vite/bin/vite.js"), "build", "--base=./"]);
  await assertRuns("dist/");
});

test("runs an agent from a webpack build", async () => {
  const output = { path: join(project, "packed") };
  const options = { mode: "development", context: project, entry: "./main.js", output };
  const stats = await promisify(webpack)(options);
  assert.ok(!stats.hasErrors(), stats.toString("errors-only"));
  write("webpack.html", `<!doctype html><script src="./packed/main.js"></script>`);
  await assertRuns("webpack.html");
});
