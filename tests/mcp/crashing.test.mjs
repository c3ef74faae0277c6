// Twenty `farthing mcp` processes on one budget, killed at random.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { runJson } from "../support/cli.mjs";
import { LOOPBACK, startWallet } from "../support/mcp.mjs";
import { seeded } from "../support/seeded.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [PROCESSES, CALLS, FUNDS] = [20, 150, 10_000_000n];

test("never pass a daily budget on the chain", async (t) => {
  const [chain, home, random] = [await startChain(), scratchFolder(), seeded(21)];
  const [shop, account] = [await openShop(t, chain), await chain.wallet(FUNDS)];
  const flags = [...LOOPBACK, "--per-day", `${CALLS / 1000} USDC`];
  let [kills, refusals] = [0, 0];

  async function live() {
    const wallet = await startWallet(account, flags, { home });
    const { pid } = wallet.transport;
    const buy = async () =>
      (await wallet.call("fetch", { url: shop.urlOf() }))._meta["farthing/error"];
    // Each life makes some progress, however slow the machine is, and ends in the middle of a call.
    let error = await buy();
    const doomed = Promise.allSettled([buy(), buy()]);
    await sleep(random.below(60));
    process.kill(pid, "SIGKILL");
    error ??= (await doomed).find(({ value }) => value)?.value;
    kills++;
    if (error) assert.equal(error.code, "budget_exhausted", error.message);
    refusals += error ? 1 : 0;
    return error;
  }
  const loop = async () => {
    for (let lives = 0; lives <= CALLS && !(await live()); lives++);
  };
  await Promise.all(Array.from({ length: PROCESSES }, loop));
  assert.ok(
    kills > 2 * PROCESSES && refusals === PROCESSES,
    `${kills} kills, ${refusals} refusals`,
  );

  const ended = async () => {
    const { payments } = await shop.ask(`/payments?payer=${account.address}&limit=1000`);
    return payments.every(({ status }) => ["settled", "released"].includes(status));
  };
  await until("every payment has ended", ended);
  const paid = Number((FUNDS - (await chain.balanceOf(account.address))) / PRICE);
  assert.ok(paid <= CALLS && paid >= PROCESSES, `${paid} calls were paid`);
  const { spent } = await runJson(["wallet", "history", "--budget", "agent"], {
    env: { FARTHING_HOME: home },
  });
  assert.equal(spent[0].day, `${CALLS / 1000} USDC`);
});
