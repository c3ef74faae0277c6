// Channels in Node, with a viem account as the wallet.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createBuyer, fileStore } from "farthing/rails";
import { openNode } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { start } from "../support/process.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";

const FUNDS = 10_000_000n;
const chain = await startRailChain();

// Runs `task(channel, sdk)` in a process of its own, which must then end by itself.
async function inProcess(order, home, task) {
  const script = `
    import * as sdk from "farthing";
    import { privateKeyToAccount } from "viem/accounts";
    const { key, ...options } = ${JSON.stringify(order)};
    const channel = await sdk.openChannel({ ...options, wallet: privateKeyToAccount(key) });
    console.log(JSON.stringify(await (${task})(channel, sdk)));
    await sdk.disconnectChannels();
  `;
  const node = start(process.execPath, ["--input-type=module"], {
    input: script,
    env: { FARTHING_HOME: home },
  });
  assert.equal(await node.exit, 0, node.stderr);
  return JSON.parse(node.stdout);
}

test("processes open one channel, pay over it, and find it again", async (t) => {
  const [shop, account, home] = [
    await openNode(t, chain),
    await chain.buyer(FUNDS),
    scratchFolder(),
  ];
  const order = {
    key: account.key,
    peer: shop.ws,
    rpc: chain.url,
    deposit: "1 USDC",
    maxPerCall: "$0.01",
  };
  const buy = async (channel) => {
    const texts = [];
    for (const _ of [1, 2, 3])
      texts.push(await (await channel.fetch("/provider/weather/forecast")).text());
    return [channel.id, texts.join()];
  };
  const [first, second] = await Promise.all([
    inProcess(order, home, buy),
    inProcess(order, home, buy),
  ]);
  assert.deepEqual([first[1], second], ["sunny,sunny,sunny", first]);
  assert.equal(await chain.balanceOf(account.address), FUNDS - 1_000_000n);

  const leave = async (channel, { listChannels }) => {
    const [{ spent }, ...others] = await listChannels();
    const { receipts } = await channel.receipts();
    await channel.close();
    return [spent.amount, others.length, receipts.map(({ nonce }) => Number(nonce))];
  };
  const [spent, others, nonces] = await inProcess(order, home, leave);
  assert.deepEqual([spent, others], ["6000", 0]);
  assert.ok(nonces.length >= 3 && nonces.every((nonce, place) => nonce === place + 1), `${nonces}`);
  await chain.untilBalance(account.address, FUNDS - 6000n);
});

test("a channel's calls count against a stored budget", async (t) => {
  const [shop, { key }, home] = [
    await openNode(t, chain),
    await chain.buyer(FUNDS),
    scratchFolder(),
  ];
  const order = { key, peer: shop.ws, rpc: chain.url, deposit: "1 USDC", maxPerCall: "$0.002" };
  const buy = async (channel) => {
    const outcomes = [];
    for (const route of ["free", "forecast", "forecast"]) {
      const call = channel.fetch(`/provider/weather/${route}`);
      outcomes.push(
        await call.then(
          ({ status }) => status,
          ({ code }) => code,
        ),
      );
    }
    return outcomes;
  };
  const run = () => inProcess({ ...order, budget: { perDay: "$0.004" } }, home, buy);
  assert.deepEqual(
    [await run(), await run()],
    [
      [200, 200, 200],
      [200, 200, "budget_exhausted"],
    ],
  );
});

test("a viem account funds the HTTP rails too", async (t) => {
  const [shop, { key: _, ...signer }] = [await openRailShop(t, chain), await chain.buyer(FUNDS)];
  const store = fileStore(scratchFolder());
  const buyer = await createBuyer({ signer, rpc: chain.url, maxPerCall: "$0.01", store });
  assert.equal((await buyer.bond.deposit("1 USDC")).state, "active");
  assert.equal((await buyer.fetch(shop.urlOf())).payment.rail, "bond");
});
