// Processes that share one PostgreSQL database act as one gateway.

import assert from "node:assert/strict";
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { newAccount, startChain } from "../support/chain.mjs";
import { exportPayments } from "../support/export.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { offerOf, pay, paymentId, sendPayment, signPayment } from "../support/payments.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { idOf, withIdentifier } from "../support/resends.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startChain({ multicall: true });
const postgres = await startPostgres();
const urlAt = (gateway, provider = "news") => `${gateway.url}/provider/${provider}/today`;
const startRole = (setup, role) => serve(setup, { args: ["--role", role] });
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, n) => make(n)));

async function configureCluster(tables) {
  const upstream = await startServer((_, response) => response.end("news"));
  const news = { upstream: upstream.url, prices: { "GET /today": "0.001 USDC" } };
  const store = { url: await postgres.createDatabase(), connections: 4 };
  const setup = await configure(chain, { providers: { news, other: news }, store, ...tables });
  return { ...setup, upstream };
}

// Starts two gateways and some workers at the same moment, and stops them after the test.
async function startCluster(t, { workers = 1, ...tables } = {}) {
  const setup = await configureCluster(tables);
  const roles = ["gateway", "gateway", ...Array(workers).fill("worker")];
  const all = await Promise.all(roles.map((role) => startRole(setup, role)));
  t.after(() => Promise.all(all.map(({ process }) => process.stop("SIGKILL"))));
  return { ...setup, gateways: all.slice(0, 2), workers: all.slice(2) };
}

// Sends all the payments at once, to each gateway in turn, and counts the answers by their code.
async function spread({ gateways }, payments) {
  const responses = await times(payments.length, (n) =>
    sendPayment(urlAt(gateways[n % 2]), payments[n]),
  );
  const counts = {};
  for (const response of responses) {
    const answer = response.ok ? await response.text() : (await response.json()).code;
    const name = `${response.status} ${answer}`;
    counts[name] = (counts[name] ?? 0) + 1;
  }
  return { counts, responses };
}

async function signEach({ gateways }, payers) {
  const offer = await offerOf(urlAt(gateways[0]));
  return Promise.all(payers.map((payer) => signPayment(payer, offer)));
}

// Waits until every payment in the ledger has settled, and checks that there were `count`.
async function assertSold(cluster, count) {
  const ledger = await exportPayments(cluster);
  for (const { id } of ledger) await cluster.gateways[1].untilStatus(id, "settled");
  assert.deepEqual([ledger.length, cluster.upstream.requests.length], [count, count]);
  assert.equal(await chain.balanceOf(cluster.seller), BigInt(count) * 1000n);
}

test("processes that start at once on an empty database all come up and agree", async (t) => {
  const cluster = await startCluster(t, { workers: 4 });
  const payer = await chain.wallet(2000);
  for (const gateway of cluster.gateways) assert.ok((await pay(payer, urlAt(gateway))).ok);
  await assertSold(cluster, 2);

  const { keys } = await (await fetch(`${cluster.gateways[0].url}/attestation-keys`)).json();
  assert.equal(keys.length, 1);
  for (const { ready } of cluster.workers) {
    assert.deepEqual([ready.attester, ready.gateway], [keys[0].address, null]);
  }
});

test("a wallet that affords 25 calls gets exactly 25 from two gateways", async (t) => {
  const cluster = await startCluster(t);
  const payer = await chain.wallet(25_999);
  const { counts } = await spread(cluster, await signEach(cluster, Array(80).fill(payer)));
  assert.deepEqual(counts, { "200 news": 25, "402 insufficient_funds": 55 });
  await assertSold(cluster, 25);
  assert.equal(await chain.balanceOf(payer.address), 999n);
});

test("one payment sent to both gateways at once buys one call", async (t) => {
  const cluster = await startCluster(t);
  const [plain, identified] = await signEach(cluster, Array(2).fill(await chain.wallet(50_000)));
  const refused = await spread(cluster, Array(20).fill(plain));
  assert.deepEqual(refused.counts, { "200 news": 1, "409 payment_replayed": 19 });
  const repeated = await spread(cluster, Array(20).fill(withIdentifier(identified)));
  assert.deepEqual(repeated.counts, { "200 news": 20 });
  await assertSold(cluster, 2);
});

test("a copy that waits with a withheld answer learns that its payment was released", async (t) => {
  const cluster = await startCluster(t, { workers: 0, network: { payer_cap: "0.0001 USDC" } });
  const [first, second] = cluster.gateways;
  const payer = await chain.wallet(1000);
  const payment = withIdentifier((await signEach(cluster, [payer]))[0]);
  const original = sendPayment(urlAt(first), payment);
  await first.untilStatus(idOf(payment), "validated");
  const copy = sendPayment(urlAt(second), payment);
  // Nothing shows that the copy has begun to wait. One that comes later must be told the same.
  await sleep(1000);
  await chain.sendAs(payer, "transfer", newAccount().address, 1000n);
  await startRole(cluster, "worker");

  const refusals = await Promise.all([original, copy].map(async (sent) => (await sent).json()));
  assert.equal(await chain.balanceOf(cluster.seller), 0n);
  for (const { status, money_moved } of refusals) {
    assert.deepEqual([status, money_moved], ["released", "no"]);
  }
});

test("a wallet's rate limit holds across gateways", async (t) => {
  const cluster = await startCluster(t, { limits: { window_secs: 3600, per_wallet: 7 } });
  const payer = await chain.wallet(50_000);
  const payments = await signEach(cluster, Array(20).fill(payer));
  const { counts, responses } = await spread(cluster, payments);
  assert.deepEqual(counts, { "200 news": 7, "429 rate_limited": 13 });
  assert.ok(responses.every(({ ok, headers }) => ok || Number(headers.get("retry-after")) > 0));
  assert.ok((await pay(await chain.wallet(1000), urlAt(cluster.gateways[0]))).ok);
  await assertSold(cluster, 8);
});

test("a provider's rate limit holds across gateways", async (t) => {
  const cluster = await startCluster(t, { limits: { window_secs: 3600, per_provider: 5 } });
  const payers = await times(12, () => chain.wallet(2000));
  const { counts, responses } = await spread(cluster, await signEach(cluster, payers));
  assert.deepEqual(counts, { "200 news": 5, "503 provider_busy": 7 });
  assert.ok(responses.every(({ ok, headers }) => ok || Number(headers.get("retry-after")) > 0));
  assert.ok((await pay(payers[0], urlAt(cluster.gateways[0], "other"))).ok);
  await assertSold(cluster, 6);
});

test("a gateway sells with no key on its machine, and a worker elsewhere settles", async () => {
  const workerSetup = await configureCluster();
  const { store, providers } = workerSetup.config;
  const keyless = await configure(chain, { store, providers });
  rmSync(join(keyless.folder, "relayer.key"));
  await assert.rejects(startRole(keyless, "worker"), /ended early/);

  const gateway = await startRole(keyless, "gateway");
  const response = await pay(await chain.wallet(1000), urlAt(gateway));
  assert.equal(response.status, 200);
  assert.deepEqual(readdirSync(keyless.folder), ["farthing.toml"]);
  assert.equal(await chain.balanceOf(workerSetup.seller), 0n);

  await startRole(workerSetup, "worker");
  await gateway.untilStatus(paymentId(response), "settled");
  assert.equal(await chain.balanceOf(workerSetup.seller), 1000n);
});
