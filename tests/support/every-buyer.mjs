// One purchase of 0.001 USDC by each of our buyers.

import assert from "node:assert/strict";
import { createPayingFetch } from "farthing";
import { createBuyer, fileStore } from "farthing/rails";
import { buying, hire } from "./agents.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { fetchAs, runJson, scratchFile } from "./cli.mjs";
import * as mcp from "./mcp.mjs";
import { FARTHING, start } from "./process.mjs";

const maxPerCall = "$0.01";

export async function getByProxy({ key }, url, ...flags) {
  const { origin, pathname } = new URL(url);
  const env = { FARTHING_HOME: scratchFolder(), FARTHING_PROXY_TOKEN: "sesame".repeat(4) };
  const limits = ["--max", "0.01 USDC", "--per-day", "1 USDC"];
  const args = ["proxy", origin, "--listen", "127.0.0.1:0", "--json", ...limits, ...flags];
  const proxy = start(FARTHING, [...args, "--key-file", scratchFile("key", key)], { env });
  const ready = JSON.parse((await proxy.printed(/^\{.*"ready".*\}\n/m))[0]);
  const headers = { authorization: `Bearer ${env.FARTHING_PROXY_TOKEN}` };
  const body = await (await fetch(ready.url + pathname, { headers })).text();
  await proxy.stop();
  return body;
}

async function bySdk(pay, url) {
  const response = await pay(url);
  assert.equal(response.payment.moneyMoved, "yes");
  assert.match(response.payment.transaction, /^0x[0-9a-f]{64}$/);
  return response.text();
}

// Each gives the answer's text, or its word "sunny".
export const buyersOn = (chain) => ({
  async "farthing fetch"(account, url) {
    const { body, payment } = await runJson(fetchAs(account, url));
    assert.equal(payment.money_moved, "yes");
    return body;
  },
  createPayingFetch: async ({ key }, url) =>
    bySdk(await createPayingFetch({ key, maxPerCall }), url),
  async createBuyer({ key }, url) {
    const store = fileStore(scratchFolder());
    return bySdk((await createBuyer({ key, maxPerCall, rpc: chain.url, store })).fetch, url);
  },
  async "a plugin"(wallet, url) {
    const grants = buying([{ url: new URL(url).origin }], { total: "0.001 USDC" });
    const [{ body }, { error }] = await hire({ chain, wallet, grants }).results({
      do: "fetch",
      url,
      times: 2,
    });
    assert.equal(error.code, "budget_exhausted");
    return body;
  },
  async "farthing mcp"(account, url) {
    const wallet = await mcp.startWallet(account, mcp.LOOPBACK);
    assert.match(mcp.textOf(await wallet.call("quote", { url })), /0\.001 USDC/);
    return mcp.textOf(await wallet.call("fetch", { url })).match(/sunny/)?.[0];
  },
  "farthing proxy": getByProxy,
});
