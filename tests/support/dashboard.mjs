// The dashboard in Chromium. A visit fails its test on a script's error or a breach of the CSP.

import assert from "node:assert/strict";
import { chromium } from "playwright-core";
import { FLAGS, findChromium } from "./browser.mjs";
import { onCleanup } from "./cleanup.mjs";
import { installWallet } from "./injected-wallet.mjs";
import { until } from "./until.mjs";

let pictures = 0;

export async function startVisits(dashboard) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: FLAGS });
  onCleanup(() => browser.close());
  // `options` are those of a browser context.
  return async function visit(t, path, { wallet, base = dashboard, ...options } = {}) {
    const context = await browser.newContext({ locale: "en-US", ...options });
    context.setDefaultTimeout(60_000);
    const [page, faults, origins] = [await context.newPage(), [], new Set()];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on(
      "console",
      (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()),
    );
    page.on("request", (request) => origins.add(new URL(request.url()).origin));
    t.after(async () => {
      await context.close();
      assert.deepEqual(faults, []);
    });
    if (wallet) await installWallet(page, wallet, { name: "Viem wallet" });
    await page.goto(`${base}#/${path}`);
    // With SCREENSHOTS set to a folder, whatever a test waits to see is pictured as the window shows it.
    async function sees(text) {
      await page.getByText(text).first().waitFor();
      const name = `${t.name.replace(/\W+/g, "-").slice(0, 40)}-${++pictures}`;
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` });
    }
    const press = (name) =>
      page.getByRole("button", { name, exact: typeof name === "string" }).click();
    return {
      page,
      origins,
      press,
      go: (next) => page.goto(`${base}#/${next}`),
      sees,
      // Waits until all of an element is within the window.
      inView: (locator) =>
        until("it is in view", async () => {
          const box = await locator.first().boundingBox();
          return box && box.y >= 0 && box.y + box.height <= page.viewportSize().height + 1;
        }),
      async signIn(token) {
        await page.getByLabel("Operator token").fill(token);
        await press("Sign in");
      },
      async fill(fields) {
        for (const [label, value] of Object.entries(fields)) {
          await page.getByLabel(label, { exact: true }).fill(String(value));
        }
      },
      async connect(name = wallet ? "Viem wallet" : /^Test wallet/) {
        await press("Connect wallet");
        await press(name);
        await page.getByRole("dialog").waitFor({ state: "detached" });
      },
    };
  };
}
