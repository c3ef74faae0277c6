// Headless Chromium, on a page of its own origin that serves the SDK unbundled.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import express from "express";
import { chromium } from "playwright-core";
import { onCleanup, scratchFolder } from "./cleanup.mjs";
import { installWallet } from "./injected-wallet.mjs";
import { ROOT } from "./process.mjs";
import { startServer } from "./server.mjs";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

// Playwright's defaults already turn off background networking. No name resolves either.
export const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

export function findChromium() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = NAMES.flatMap((name) => folders.map((folder) => join(folder, name)));
  const found = process.env.CHROMIUM || candidates.find(existsSync);
  if (!found)
    throw new Error(`none of ${NAMES.join(", ")} is on PATH; install one or set CHROMIUM`);
  return found;
}

async function runInWorker(source) {
  const script = new Blob([source], { type: "text/javascript" });
  const worker = new Worker(URL.createObjectURL(script), { type: "module" });
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => (data.error ? reject(data.error) : resolve(data.result));
    worker.onerror = ({ message }) => reject(new Error(message ?? "the worker did not load"));
  }).finally(() => worker.terminate());
}

function startSite() {
  const app = express().use("/sdk", express.static(join(ROOT, "pkg/sdk")));
  app.get("/", (_, response) => response.send("<!doctype html><title>Buyer</title>"));
  return startServer(app);
}

// `inPage` and `inWorker` run `task(sdk, argument)` with a fresh copy of the SDK. The task is sent
// as text, so it can use nothing around it; its argument and result must be JSON.
export async function startBrowser() {
  const site = await startSite();
  const browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS });
  onCleanup(() => browser.close());

  async function evaluate(...args) {
    const page = await browser.newPage();
    await page.goto(site.url);
    return page.evaluate(...args).finally(() => page.close());
  }
  const call = (task, argument) =>
    `import("${site.url}/sdk/index.js").then((sdk) => (${task})(sdk, ${JSON.stringify(argument)}))`;
  const report = ".then((result) => postMessage({ result }), (error) => postMessage({ error }))";
  return {
    site,
    inPage: (task, argument) => evaluate(call(task, argument)),
    inWorker: (task, argument) => evaluate(runInWorker, call(task, argument) + report),
  };
}

// A browser with a profile on disk, as a user's has. Each `newSite()` is an origin of its own, whose
// tabs share their storage. A tab has the SDK as `sdk`, and `wallet`, if given, as `ethereum`.
export async function startProfile(options) {
  const launch = { executablePath: findChromium(), args: FLAGS, ...options };
  const context = await chromium.launchPersistentContext(scratchFolder(), launch);
  onCleanup(() => context.close());

  function prepare() {
    globalThis.failureOf = (work) =>
      work.then(
        () => null,
        ({ name, code, message, moneyMoved }) => ({ name, code, message, moneyMoved }),
      );
    return import("/sdk/index.js").then((sdk) => {
      globalThis.sdk = sdk;
    });
  }

  async function newTab(site, t, wallet) {
    const page = await context.newPage();
    const crashes = [];
    page.on("pageerror", (error) => crashes.push(error.stack ?? error));
    t.after(async () => {
      await page.close();
      if (crashes.length > 0) throw new Error(`uncaught in the page: ${crashes.join("\n")}`);
    });
    if (wallet) await installWallet(page, wallet);
    const reload = async () => {
      await page.goto(site.url);
      await page.evaluate(prepare);
    };
    await reload();
    return { page, reload, run: (task, argument) => page.evaluate(task, argument) };
  }

  return {
    context,
    async newSite() {
      const site = await startSite();
      return { url: site.url, newTab: (t, wallet) => newTab(site, t, wallet) };
    },
  };
}
