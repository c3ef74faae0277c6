// Farthing as the benchmarks run it, and the check that ends each of them.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { PROBE } from "../../support/gateway.mjs";
import { openRailShop } from "../../support/rails.mjs";
import { PRICE } from "../../support/shop.mjs";
import { cpuMs, peakMegabytes } from "./load.mjs";

const PATIENCE_MS = 30 * 60_000;

// The same trivial plugin, sold and free.
const plugin = (price, own) => ({
  upstream: undefined,
  plugin: PROBE,
  prices: { "GET /count": price, "GET /forecast": price },
  ...own,
});

// Every rate is counted, and none is reached.
const UNREACHED = 100_000_000;
const LIMITS = {
  per_ip: UNREACHED,
  per_ip_uncharged: UNREACHED,
  per_wallet: UNREACHED,
  per_provider: UNREACHED,
};

// The defaults, but for one confirmation and those rates. `own` adds to the sold provider, and
// `others` are more providers.
export async function openSeller(t, chain, { rails, own, others, network, ...options }) {
  const defaults = { batch_wait_ms: undefined, replace_after_secs: undefined, poll_ms: undefined };
  const shop = await openRailShop(t, chain, {
    rails,
    providers: { sold: plugin("0.001 USDC", own), free: plugin("free"), ...others },
    network: { ...defaults, ...network },
    limits: LIMITS,
    // The stacks that it is compared with log no line for each call.
    gateway: { access_log: false },
    // Nothing is collected until `confirmVouchers`, which times that apart.
    channels: { watch_secs: undefined, collect_at: "1000 USDC" },
    ...options,
  });
  return Object.assign(shop, { sold: shop.urlOf("sold/count"), free: shop.urlOf("free/count") });
}

export async function patiently(what, condition, pauseMs = 100) {
  for (const end = Date.now() + PATIENCE_MS; !(await condition()); await sleep(pauseMs)) {
    assert.ok(Date.now() < end, `gave up waiting until ${what}`);
  }
}

// Waits until the chain has paid the seller for so many calls, and for no more.
export async function untilPaid(chain, seller, calls) {
  const due = BigInt(calls) * PRICE;
  await patiently("the seller is paid", async () => (await chain.balanceOf(seller)) >= due);
  assert.equal(await chain.balanceOf(seller), due);
}

async function untilAttested(shop) {
  const isEmpty = async (status) =>
    (await shop.ask(`/payments?status=${status}&limit=1`)).payments.length === 0;
  const isDone = async () => {
    const [newest] = (await shop.ask("/payments?status=settled&limit=1")).payments;
    const isAttested = newest && (await shop.status(newest.id)).receipt;
    return isAttested && (await isEmpty("validated")) && (await isEmpty("settling"));
  };
  await patiently("the ledger has settled everything", isDone, 1000);
}

// The chain and the ledger must both show exactly the calls that the buyers saw answered.
export async function confirm(chain, shop, calls) {
  await untilAttested(shop);
  await untilPaid(chain, shop.seller, calls);
  await assertReconciled(shop, calls);
}

async function assertReconciled(shop, calls) {
  const { code, reports } = await shop.commandJson("reconcile");
  const [{ ledger_settled, chain_paid, discrepancy_count }] = reports;
  const total = String(BigInt(calls) * PRICE);
  assert.deepEqual([code, ledger_settled, chain_paid, discrepancy_count], [0, total, total, 0]);
}

// Kills the seller, so that only what was on disk counts, and has a new process collect the
// channels. Gives what settling and attesting cost that process for each call.
export async function confirmVouchers(chain, shop, calls) {
  await shop.process.stop("SIGKILL");
  shop.config.networks["base-sepolia"].channels.collect_at = "0.001 USDC";
  shop.save();
  await shop.relaunch();
  const started = performance.now();
  await untilPaid(chain, shop.seller, calls);
  await untilAttested(shop);
  const perSecond = (calls / (performance.now() - started)) * 1000;
  const cpuMicros = (cpuMs(shop.process.pid) / calls) * 1000;
  const megabytes = peakMegabytes(shop.process.pid);
  await assertReconciled(shop, calls);
  return { perSecond, cpuMicros, megabytes };
}
