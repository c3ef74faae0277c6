// Firefox, with a wallet that injects as MetaMask does there: an extension's content script adds an
// inline script to the page, and passes its requests on.

import { existsSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import puppeteer from "puppeteer-core";
import { onCleanup, scratchFolder } from "./cleanup.mjs";
import { readBody, startServer } from "./server.mjs";

function findFirefox() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = ["firefox-esr", "firefox"].flatMap((name) =>
    folders.map((it) => join(it, name)),
  );
  const found = process.env.FIREFOX || candidates.find(existsSync);
  if (!found) throw new Error("Firefox is not on PATH; install it or set FIREFOX");
  return found;
}

function inPage() {
  const waiting = new Map();
  addEventListener("message", ({ data: { to, id, result, error } }) => {
    if (to === "page") waiting.get(id)[error ? 1 : 0](error ?? result);
  });
  const request = (call) =>
    new Promise((...settle) => {
      waiting.set(waiting.size, settle);
      postMessage({ to: "extension", id: waiting.size - 1, call: JSON.stringify(call) }, "*");
    });
  const detail = { info: { name: "Fox wallet", rdns: "test.fox" }, provider: { request } };
  const announce = () => dispatchEvent(new CustomEvent("eip6963:announceProvider", { detail }));
  addEventListener("eip6963:requestProvider", announce);
}

function contentScript(source) {
  const script = Object.assign(document.createElement("script"), { textContent: source });
  document.documentElement.appendChild(script).remove();
  window.addEventListener("message", async ({ data: { to, id, call } }) => {
    if (to === "extension")
      window.postMessage({ to: "page", id, ...(await browser.runtime.sendMessage(call)) }, "*");
  });
}

function background(url) {
  browser.runtime.onMessage.addListener(async (body) =>
    (await fetch(url, { method: "POST", body })).json(),
  );
}

// `wallet` is an `injectedWallet`. Gives a Puppeteer page at 1280×800.
export async function startFirefox(wallet) {
  const keeper = await startServer(async (request, response) => {
    const answer = await wallet.request(JSON.parse(await readBody(request))).then(
      (result) => ({ result }),
      ({ code, message, data }) => ({ error: { code, message, data } }),
    );
    response.end(JSON.stringify(answer));
  });
  const [folder, matches] = [scratchFolder(), ["http://127.0.0.1/*"]];
  const manifest = {
    manifest_version: 2,
    name: "Fox wallet",
    version: "1",
    permissions: matches,
    background: { scripts: ["background.js"] },
    content_scripts: [{ matches, js: ["content.js"], run_at: "document_start" }],
  };
  const calling = (script, argument) => `(${script})(${JSON.stringify(argument)})`;
  writeFileSync(join(folder, "manifest.json"), JSON.stringify(manifest));
  writeFileSync(join(folder, "content.js"), calling(contentScript, calling(inPage, null)));
  writeFileSync(join(folder, "background.js"), calling(background, keeper.url));
  const firefox = await puppeteer.launch({
    browser: "firefox",
    executablePath: findFirefox(),
    acceptInsecureCerts: true,
    defaultViewport: { width: 1280, height: 800 },
    timeout: 120_000,
    // No name resolves, so it reaches only this machine.
    extraPrefsFirefox: { "network.dns.disabled": true },
  });
  onCleanup(() => firefox.close());
  await firefox.installExtension(folder);
  return firefox.newPage();
}
