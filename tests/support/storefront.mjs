// A seller as a browser meets one: behind HTTPS, with its usual limits, on a chain that makes a block
// each second.

import { readFileSync } from "node:fs";
import { request as forward } from "node:http";
import { newAuthority } from "./certificates.mjs";
import { openNode } from "./channels.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { startVisits } from "./dashboard.mjs";
import { injectedWallet } from "./injected-wallet.mjs";
import { details, openListedShop } from "./market.mjs";
import { startServer } from "./server.mjs";
import { until } from "./until.mjs";

export const FUNDS = 5_000_000n;
export const PAY = /^Pay .* and call$/;
export const TLS = newAuthority(scratchFolder(), "ca")("seller", "IP:127.0.0.1");

export const slowBlocks = (chain) => chain.rpc("evm_setIntervalMining", 1);

// No block is made until `resume()`, or the end of test `t`.
export async function holdBlocks(t, chain) {
  await chain.rpc("evm_setIntervalMining", 0);
  t.after(() => slowBlocks(chain));
  return { resume: () => slowBlocks(chain) };
}

// `openListedShop` behind a TLS proxy. While `shop.front.meddle(request, response, pass)` is set, it
// gets each request. `pass(false)` forwards one, and keeps its answer from the browser.
export async function openStorefront(chain, { open = openNode, ...options } = {}) {
  const front = await startServer(
    (request, response) => {
      const pass = (answers = true) => {
        const { method, headers } = request;
        const inner = forward(shop.url + request.url, { method, headers }, (answer) => {
          if (!answers) return answer.resume();
          response.writeHead(answer.statusCode, answer.headers).flushHeaders();
          answer.on("error", () => response.destroy()).pipe(response);
        });
        if (answers) response.on("close", () => inner.destroy());
        request.pipe(inner.on("error", () => response.destroy()));
      };
      front.meddle ? front.meddle(request, response, pass) : pass();
    },
    { tls: TLS },
  );
  const shop = await openListedShop(null, chain, {
    open,
    limits: {},
    gateway: { public_url: front.url },
    ...options,
  });
  const endpointOf = (route) => `${front.url}/provider/${route}`;
  const untilIndexed = (id, endpoint) =>
    until(
      `listing ${id} is indexed`,
      async () => (await (await shop.admin(`/market/listings/${id}`)).json()).endpoint === endpoint,
    );
  const endpoint = endpointOf("weather/forecast");
  await chain.transact(
    shop.owner,
    "marketplace",
    "updateListing",
    shop.listingId,
    details({ endpoint }),
  );
  await untilIndexed(shop.listingId, endpoint);
  const visit = await startVisits();
  return Object.assign(shop, {
    front,
    endpointOf,
    async list(name, route, changes) {
      const endpoint = route.includes("://") ? route : endpointOf(route);
      const id = await chain.list(shop.owner, shop.agentId, { name, endpoint, ...changes });
      await untilIndexed(id, endpoint);
      return id;
    },
    // A tab at 1280×800, connected as the first of `accounts`, which is by default a new buyer.
    async enter(t, path, ...accounts) {
      const account = accounts[0] ?? (await chain.buyer(FUNDS));
      const wallet = injectedWallet(chain, account, ...accounts.slice(1));
      const base = `${shop.ready.admin}/dashboard/`;
      const looks = {
        viewport: { width: 1280, height: 800 },
        permissions: ["clipboard-read", "clipboard-write"],
      };
      const tab = await visit(t, path, { wallet, base, ignoreHTTPSErrors: true, ...looks });
      await tab.connect();
      return Object.assign(tab, {
        account,
        wallet,
        spent: async () => FUNDS - (await chain.balanceOf(account.address)),
      });
    },
  });
}

// Presses a button, and gives the text of the file that it saves.
export async function saved({ page, press }, button) {
  const [file] = await Promise.all([page.waitForEvent("download"), press(button)]);
  return readFileSync(await file.path(), "utf8");
}
