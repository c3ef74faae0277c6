// Start-up while only some of the networks answer.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain, USDC } from "../support/chain.mjs";
import { down, healthy, startFlakyNode } from "../support/flaky-node.mjs";
import { pay } from "../support/payments.mjs";
import { FARTHING, start } from "../support/process.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

test("one network settles while another's node is down, and ready waits for both", async (t) => {
  const [chain, other] = await Promise.all([startChain(), startChain({ chainId: 42161 })]);
  const node = await startFlakyNode(other);
  const pace = { confirmations: 1, poll_ms: 50, batch_wait_ms: 0 };
  const shop = await openShop(t, chain, {
    role: "gateway",
    // The one that fails comes first, by name and in the file.
    networks: {
      arbitrum: { rpc: [node.url], token: { address: USDC, name: "USDC" }, ...pace },
      "base-sepolia": { rpc: [chain.url], ...pace },
    },
    providers: { weather: {}, tides: { network: "arbitrum" } },
  });
  await other.giveGas(shop.relayer.address);
  const [payer, otherPayer] = await Promise.all([chain.wallet(5000), other.wallet(5000)]);
  await shop.buy(payer);
  await shop.process.stop();

  node.fault = down;
  const restarted = start(FARTHING, ["serve", "--config", shop.file, "--json"]);
  await until("the seller is paid", async () => restarted.ended || (await shop.earned()) > 0n);
  assert.equal(restarted.ended, false, restarted.stdout + restarted.stderr);
  assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  assert.doesNotMatch(restarted.stdout, /"ready"/);

  node.fault = healthy;
  const { gateway } = JSON.parse((await restarted.printed(/^\{.*"ready".*\}\n/m))[0]);
  assert.equal(await served(pay(otherPayer, `${gateway}/provider/tides/forecast`)), "sunny");
  await other.untilBalance(shop.seller, PRICE);
  assert.equal(await other.balanceOf(otherPayer.address), 4000n);
});
