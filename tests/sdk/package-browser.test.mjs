// The packed SDK in Chromium: under Vite, webpack and esbuild with no configuration, and as it is.

import assert from "node:assert/strict";
import { readdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { build } from "esbuild";
import express from "express";
import webpack from "webpack";
import { startProfile } from "../support/browser.mjs";
import { newAccount } from "../support/chain.mjs";
import { newConsumer } from "../support/packed.mjs";
import { freePorts } from "../support/ports.mjs";
import { ROOT, start } from "../support/process.mjs";
import { startSeller } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

const { project, run } = await newConsumer();
const seller = await startSeller();
const site = await startServer(express().use(express.static(project)));
const { context } = await startProfile();

const write = (name, text) => writeFileSync(join(project, name), text);
const pageOf = (script) => `<!doctype html><script type="module" src="./${script}"></script>`;

// Uses each entry and each WebAssembly module, and gives `report` what came of it.
const buyer = (pathOf, report) => `
  import { createPayingFetch, listChannels } from "${pathOf("index")}";
  import { initMarket } from "${pathOf("market")}";
  import { watchWallets } from "${pathOf("wallets")}";
  async function buy() {
    const pay = await createPayingFetch({ key: "${newAccount().key}", maxPerCall: "$0.01" });
    const response = await pay("${seller.url}");
    await initMarket();
    const wallets = await new Promise(watchWallets);
    return [await response.text(), response.payment.price, await listChannels(), wallets];
  }
  buy().catch(String).then((outcome) => ${report});
`;
const byName = (entry) => (entry === "index" ? "farthing" : `farthing/${entry}`);
const byPath = (entry) => `./node_modules/farthing/pkg/sdk/${entry}.js`;
const KEEP = "Object.assign(globalThis, { outcome })";
const starter = (worker) => `
  const worker = new Worker(new URL("./${worker}", import.meta.url), { type: "module" });
  worker.onmessage = ({ data: outcome }) => ${KEEP};
`;

async function assertBuys(path, origin = site.url) {
  const page = await context.newPage();
  await page.goto(`${origin}/${path}`);
  const outcome = await page.waitForFunction(() => globalThis.outcome);
  assert.deepEqual(await outcome.jsonValue(), ["served", "0.001 USDC", [], []]);
  await page.close();
}

async function viteBuild(main, config) {
  write("index.html", pageOf("main.js"));
  write("main.js", main);
  write("vite.config.mjs", `export default ${JSON.stringify({ base: "./", ...config })}`);
  await run(process.execPath, [join(ROOT, "node_modules/vite/bin/vite.js"), "build"]);
}

test("pays from a module script", async () => {
  write("script.html", pageOf("script.js"));
  write("script.js", buyer(byPath, KEEP));
  await assertBuys("script.html");
});

test("pays from a module worker", async () => {
  write("starter.html", pageOf("starter.js"));
  write("starter.js", starter("worker.js"));
  write("worker.js", buyer(byPath, "postMessage(outcome)"));
  await assertBuys("starter.html");
});

test("pays from a Vite build, which ships each WebAssembly module once", async () => {
  await viteBuild(buyer(byName, KEEP));
  const shipped = readdirSync(join(project, "dist/assets")).filter((it) => it.endsWith(".wasm"));
  assert.deepEqual(shipped.map((it) => it.split("_bg")[0]).sort(), [
    "budget",
    "core",
    "market",
    "p2p",
    "receipts",
  ]);
  await assertBuys("dist/");
});

test("pays from a worker in a Vite build", async () => {
  write("bundled.js", buyer(byName, "postMessage(outcome)"));
  await viteBuild(starter("bundled.js"), { worker: { format: "es" } });
  await assertBuys("dist/");
});

test("pays from a worker that Vite bundles in its default format", async () => {
  const paying = `import { createPayingFetch } from "farthing";
    createPayingFetch({ key: "${newAccount().key}", maxPerCall: "$0.01" })
      .then((pay) => pay("${seller.url}"))
      .then(async (it) => postMessage([await it.text(), it.payment.price, [], []]));`;
  write("bundled.js", paying);
  await viteBuild(starter("bundled.js"));
  await assertBuys("dist/");
});

test("pays under Vite's development server", async () => {
  write("index.html", pageOf("main.js"));
  write("main.js", buyer(byName, KEEP));
  write("vite.config.mjs", "export default {}");
  const port = await freePorts(1);
  const args = [
    join(ROOT, "node_modules/vite/bin/vite.js"),
    "--host",
    "127.0.0.1",
    "--port",
    `${port}`,
  ];
  await start(process.execPath, args, { cwd: project }).printed(/ready in/);
  await assertBuys("", `http://127.0.0.1:${port}`);
});

const BUNDLERS = {
  esbuild: (entry, outfile) =>
    build({ entryPoints: [entry], outfile, bundle: true, logLevel: "error" }),
  async webpack(entry, file) {
    const output = { path: dirname(file), filename: basename(file) };
    const stats = await promisify(webpack)({
      mode: "development",
      context: project,
      entry,
      output,
    });
    assert.deepEqual(stats.toJson().errors, []);
  },
};
for (const [name, bundle] of Object.entries(BUNDLERS)) {
  test(`pays from a bundle by ${name}`, async () => {
    write("entry.js", buyer(byName, KEEP));
    await bundle(join(project, "entry.js"), join(project, name, "main.js"));
    write(`${name}/index.html`, '<!doctype html><script src="main.js"></script>');
    await assertBuys(`${name}/`);
  });
}
