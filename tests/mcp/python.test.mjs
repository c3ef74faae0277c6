// PyPI's `mcp` and `x402[mcp]`, unmodified, on both sides of us.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import * as mcp from "../support/mcp.mjs";
import { startOfficialFacilitator, startOfficialServer } from "../support/official.mjs";
import { ROOT, start } from "../support/process.mjs";
import { openShop } from "../support/shop.mjs";

const { textOf } = mcp;
const [chain, server] = [await startChain(), await mcp.startToolServer()];
const tools = { upstream: undefined, mcp: server.mcp, prices: mcp.TOOL_PRICES };
const shop = await openShop(null, chain, { providers: { weather: {}, tools } });
const facilitator = await startOfficialFacilitator(chain);
const FUNDS = 100_000n;
const python = (name, args, options) =>
  start(mcp.PYTHON, [join(ROOT, "tests/mcp", name), ...args], options);

async function callTools(order) {
  const client = python("client.py", [], { input: JSON.stringify(order) });
  assert.equal(await client.exit, 0, client.stderr);
  return JSON.parse(client.stdout);
}

test("x402's client pays our seller", async () => {
  const { key, address } = await chain.wallet(FUNDS);
  const calls = [
    ["forecast", { city: "Oslo" }],
    ["fails", {}],
  ];
  const [bought, failed] = await callTools({ url: shop.urlOf("tools/mcp"), key, calls });
  assert.deepEqual([textOf(bought), textOf(failed)], ["sunny in Oslo", "no forecast"]);
  await shop.untilSettled({ id: bought._meta["x402/payment-response"].extra.paymentId });
  assert.equal(await chain.balanceOf(address), FUNDS - 1000n);
});

test("MCP's client finds, quotes and buys through us, from our gateway and official sellers", async () => {
  const [account, payee] = [await chain.wallet(FUNDS), newAccount().address];
  const seller = python("server.py", ["0", facilitator.url, payee]);
  const [, sellerUrl] = await seller.printed(/running on (\S+) /);
  const official = await startOfficialServer(chain, { facilitatorUrl: facilitator.url });
  const flags = [...mcp.LOOPBACK, "--catalog", shop.url, "--server", `${sellerUrl}/mcp`];
  const sellers = [shop.urlOf(), `${official.url}/forecast`];
  const calls = [
    ["search", { query: "weather forecast" }],
    ["forecast", { city: "Oslo" }],
    ...sellers.flatMap((url) => [
      ["quote", { url }],
      ["fetch", { url }],
    ]),
  ];
  const [found, tool, ...rest] = await callTools({
    command: mcp.walletCommand(account, flags),
    calls,
  });
  assert.ok(textOf(found).includes(shop.urlOf()));
  assert.match(textOf(tool), /sunny in Oslo.+Paid 0\.001 USDC/s);
  rest.forEach((result, place) => {
    assert.match(textOf(result), place % 2 ? /sunny.+Paid 0\.001 USDC/s : /"price":"0\.001 USDC"/);
  });
  await chain.untilBalance(account.address, FUNDS - 3000n);
  assert.equal(await chain.balanceOf(payee), 1000n);
});
