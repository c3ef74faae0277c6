// `farthing dev`: what it announces works, `--data` resumes, and its anvil ends with it.

import assert from "node:assert/strict";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ExactEvmScheme } from "@x402/evm/exact/client";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { privateKeyToAccount } from "viem/accounts";
import { USDC } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, readText, runJson } from "../support/cli.mjs";
import { startDev } from "../support/dev.mjs";
import { paymentId } from "../support/payments.mjs";
import { FARTHING, ROOT, start } from "../support/process.mjs";
import { until } from "../support/until.mjs";

async function buy(stack, wallet) {
  const { payment, body } = await runJson(fetchAs(wallet, stack.example_url));
  assert.deepEqual([payment.rail, JSON.parse(body).payer], ["exact", wallet.address]);
  return { id: payment.payment_id, receipt: await stack.receiptOf(payment.payment_id) };
}

// `farthing market` as one of its wallets, with a home that has seen no other chain.
function marketOf(stack, { key }) {
  const env = {
    FARTHING_HOME: scratchFolder(),
    FARTHING_RPC: stack.rpc,
    FARTHING_MARKETPLACE: stack.contracts.marketplace,
    FARTHING_PRIVATE_KEY: key,
    FARTHING_PRIVATE_ADDRESSES: "10.0.0.0/8,127.0.0.1",
  };
  return (...args) => runJson(["market", ...args.map(String)], { env });
}

const dev = await startDev();

test("opens the dashboard at a terminal", async () => {
  const folder = scratchFolder();
  const [browser, opened] = [join(folder, "browser"), join(folder, "opened")];
  writeFileSync(
    browser,
    `#!/bin/sh\necho "$@" > ${opened}.part && /bin/mv ${opened}.part ${opened}\n`,
    { mode: 0o755 },
  );
  const env = { BROWSER: browser, TMPDIR: folder };
  const terminal =
    "import os, sys, pty; _, tty = pty.openpty(); os.set_inheritable(_, True); os.dup2(tty, 1); os.execv(sys.argv[1], sys.argv[1:])";
  const running = start("python3", ["-c", terminal, FARTHING, "dev", "--port", "0"], { env });
  await until("a browser is started", () => existsSync(opened), 120_000);
  assert.match(await (await fetch(readText(opened).trim())).text(), /<title>Farthing</);
  assert.equal(await running.stop("SIGINT"), 0);
});

test("announces the fields that the manual lists, on loopback", () => {
  const [listed] = readText(ROOT, "docs/cli.md").match(/(?<=once ready:).+?\n\n/s);
  const fields = [...listed.matchAll(/`(\w+)`/g)].map(([, name]) => name);
  assert.deepEqual(Object.keys(dev.announced).sort(), fields.sort());
  for (const url of [dev.gateway, dev.admin, dev.rpc]) {
    assert.match(url, /^http:\/\/127\.0\.0\.1:(?!8402$|8403$|8545$)\d+$/);
  }
});

test("has Base Sepolia's id and token address, and wallets with 100 USDC each", async () => {
  assert.deepEqual([dev.chain_id, await dev.client.getChainId(), dev.token], [84532, 84532, USDC]);
  assert.equal(dev.wallets.length, 8);
  for (const { address, key } of dev.wallets) {
    assert.equal(privateKeyToAccount(key).address, address);
    assert.equal(await dev.balanceOf(address), 100_000_000n);
  }
});

test("serves the operator API to its token", async () => {
  assert.match((await (await fetch(`${dev.admin}/openapi.json`)).json()).openapi, /^3\./);
  const headers = { authorization: `Bearer ${dev.admin_token}` };
  assert.equal((await fetch(`${dev.admin}/payments`, { headers })).status, 200);
  assert.equal((await fetch(`${dev.admin}/payments`)).status, 401);
});

test("is paid by farthing fetch, and its configuration serves other commands", async () => {
  const earned = await dev.balanceOf(dev.seller);
  const { id } = await buy(dev, dev.wallets[0]);
  assert.equal(await dev.balanceOf(dev.seller), earned + 1000n);
  const config = ["--config", dev.config];
  const { balances } = await runJson(["wallet", "balance", dev.wallets[0].address, ...config]);
  assert.equal(balances[0].balance, "99.999 USDC");
  assert.match(JSON.stringify(await runJson(["payments", "show", id, ...config])), /"settled"/);
});

test("is paid by @x402/fetch", async () => {
  const account = privateKeyToAccount(dev.wallets[1].key);
  const client = new x402Client().register("eip155:84532", new ExactEvmScheme(account));
  const response = await wrapFetchWithPayment(fetch, client)(dev.example_url);
  assert.equal((await response.json()).payer, account.address);
  await dev.receiptOf(paymentId(response));
  assert.equal(await dev.balanceOf(account.address), 99_999_000n);
});

test("takes a channel at each multiaddr that it announces", async () => {
  const shapes = dev.p2p.map((address) => address.replace(/tcp\/\d+|12D3KooW\w+/g, "*"));
  assert.deepEqual(shapes.sort(), ["/ip4/127.0.0.1/*/p2p/*", "/ip4/127.0.0.1/*/ws/p2p/*"]);
  const [wallet, earned] = [dev.wallets[2], await dev.balanceOf(dev.seller)];
  const env = { FARTHING_RPC: dev.rpc, FARTHING_PRIVATE_KEY: wallet.key };
  const channel = (...args) => runJson(["channel", ...args], { env });
  const { pathname, search } = new URL(dev.example_url);
  for (const peer of dev.p2p) {
    const { id } = await channel("open", peer, "--deposit", "1 USDC");
    assert.equal(await dev.balanceOf(dev.contracts.channel), 1_000_000n);
    const { body } = await channel("fetch", id, pathname + search, "--max", "0.001 USDC");
    assert.equal(JSON.parse(body).payer, wallet.address);
    await channel("close", id);
  }
  assert.equal(await dev.balanceOf(wallet.address), 99_998_000n);
  assert.equal(await dev.balanceOf(dev.seller), earned + 2000n);
});

for (const [index, rail] of ["invoice", "bond", "batch-settlement"].entries()) {
  test(`is paid by ${rail}`, async () => {
    const [wallet, earned] = [dev.wallets[3 + index], await dev.balanceOf(dev.seller)];
    const env = {
      FARTHING_HOME: scratchFolder(),
      FARTHING_RPC: dev.rpc,
      FARTHING_PRIVATE_KEY: wallet.key,
    };
    const command = (...args) => runJson(args, { env });
    if (rail === "bond") await command("wallet", "bond", "deposit", "1 USDC");
    const terms = ["--max", "0.001 USDC", "--deposit", "1 USDC", "--rail", rail];
    const { payment, body } = await command("fetch", dev.example_url, ...terms);
    assert.deepEqual([payment.rail, JSON.parse(body).payer], [rail, wallet.address]);
    if (rail === "batch-settlement") {
      const { channels } = await command("wallet", "batch", "list");
      await command("wallet", "batch", "refund", channels[0].id);
    }
    await dev.receiptOf(payment.payment_id);
    assert.equal(await dev.balanceOf(dev.seller), earned + 1000n);
    // A bond pays from its deposit.
    assert.equal(await dev.balanceOf(wallet.address), rail === "bond" ? 99_000_000n : 99_999_000n);
  });
}

test("announces its contracts, and its configuration names the marketplace too", async () => {
  const market = ["identity", "reputation", "marketplace", "purchase_log"];
  for (const name of ["channel", "bond", "facilitator", ...market]) {
    assert.ok(await dev.client.getCode({ address: dev.contracts[name] }), name);
  }
  const { listings } = await runJson(["market", "search", "summaries", "--config", dev.config]);
  assert.deepEqual(
    listings.map(({ agent_name }) => agent_name),
    ["Plain Text", "The Boutique"],
  );
});

test("exits 0 on SIGTERM, and leaves no anvil and no files", async () => {
  assert.ok(dev.anvil.isRunning());
  assert.equal(await dev.running.stop("SIGTERM"), 0);
  assert.deepEqual([dev.anvil.isRunning(), readdirSync(dev.temporary)], [false, []]);
  assert.match(dev.running.stdout, /^.+\n$/);
});

test("resumes from --data after Ctrl-C and SIGKILL, which leaves no anvil", async () => {
  const data = join(scratchFolder(), "new folder");
  const bought = [];
  for (const signal of ["SIGINT", "SIGKILL", "SIGTERM"]) {
    const stack = await startDev("--data", data);
    const [wallet] = stack.wallets;
    for (const { id, receipt } of bought) {
      assert.deepEqual((await stack.status(id)).receipt, receipt);
      const url = `${stack.gateway}/payments/${id}`;
      await runJson(["receipt", "verify", url, "--gateway", stack.gateway, "--rpc", stack.rpc]);
    }
    bought.push(await buy(stack, wallet));
    const spent = 1000n * BigInt(bought.length);
    assert.equal(await stack.balanceOf(wallet.address), 100_000_000n - spent);
    assert.equal(await stack.balanceOf(stack.seller), spent);
    assert.equal(await stack.running.stop(signal), signal === "SIGKILL" ? signal : 0);
    await stack.anvil.untilGone();
  }
});

test("sells each listing, and again after a restart from --data on other ports", async () => {
  const data = scratchFolder();
  for (const earlier of [0, 1]) {
    const stack = await startDev("--data", data);
    const market = marketOf(stack, stack.wallets[0]);
    const { listings } = await market("search");
    assert.equal(listings.length, 3);
    for (const { id, price, endpoint, purchases, ratings } of listings) {
      assert.deepEqual(
        [new URL(endpoint).origin, purchases, ratings],
        [stack.gateway, earlier, earlier],
      );
      const { status, payment } = await market(
        "buy",
        id,
        "--max",
        price,
        "--data",
        "It rains. It pours.",
      );
      assert.equal(status, 200);
      await market("log", payment.payment_id);
      await market("rate", payment.payment_id, 80);
    }
    assert.equal(await stack.running.stop("SIGINT"), 0);
  }
});
