// What an operator can watch: the audit log, the metrics and the logs.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { formatEther } from "viem";
import { startChain } from "../support/chain.mjs";
import { down, startFlakyNode } from "../support/flaky-node.mjs";
import { encodeHeader, paymentId } from "../support/payments.mjs";
import { startServer } from "../support/server.mjs";
import { defaults, emptyWallet, openShop } from "../support/shop.mjs";

const chain = await startChain();
const queueing = { role: "gateway", network: { max_attempts: 1 } };

// Reads OpenMetrics text strictly, into a map from each series to its value.
async function scrape(shop) {
  const lines = (await (await shop.admin("/metrics")).text()).split("\n");
  assert.deepEqual(lines.splice(-2), ["# EOF", ""]);
  const samples = new Map();
  let family;
  for (const line of lines.filter((line) => !/^# HELP \w+ \S/.test(line))) {
    const declared = line.match(/^# TYPE (farthing_\w+) (?:counter|gauge|histogram)$/);
    if (declared) {
      family = declared[1];
      continue;
    }
    const [, series, value] = line.match(/^(\w+\{(?:\w+="[^"\\]*",?)+\}) (\S+)$/) ?? [];
    assert.ok(series?.startsWith(family) && Number.isFinite(Number(value)), line);
    assert.ok(!samples.has(series), `${series} comes twice`);
    samples.set(series, Number(value));
  }
  return samples;
}

function assertSamples(samples, expected) {
  for (const [series, value] of Object.entries(expected)) {
    const labels = series.includes("{") ? "" : '{network="base-sepolia"}';
    assert.equal(samples.get(`farthing_${series}${labels}`), value, series);
  }
}

test("the audit log tells each payment's story", async (t) => {
  const [shop, payer] = await Promise.all([openShop(t, chain, queueing), chain.wallet(5000)]);
  const [debtor] = await defaults(chain, shop);
  const paid = await shop.buy(payer);
  const released = paymentId(await shop.send(await shop.sign(payer), "weather/broken"));
  await chain.send("mint", debtor.payer.address, 1000n);
  await shop.ask(`/payments/${debtor.id}/retry`, "POST");
  await shop.startWorker();
  const [{ transaction }] = await shop.untilSettled(paid, debtor);

  const story = async (id) => (await shop.events(id)).join(" ");
  assert.equal(await story(paid.id), "pending validated settling settled");
  assert.equal(await story(released), "pending released");
  const failedOnce = "pending validated failed settlement_failed retried settling settled";
  assert.equal(await story(debtor.id), failedOnce);
  assert.equal(await story(transaction), "signed");
  const lastDetail = async (id) => (await shop.ask(`/audit?subject=${id}`)).at(-1).detail;
  assert.equal(await lastDetail(paid.id), transaction);
  assert.match(await lastDetail(released), /500/);

  const whole = await shop.ask("/audit");
  assert.equal(whole.find(({ event }) => event === "relayer_key").detail, shop.relayer.address);
  const paged = [];
  while (paged.length < whole.length) {
    const page = await shop.ask(`/audit?limit=4&after=${paged.at(-1)?.seq ?? 0}`);
    assert.ok(page.length >= 1 && page.length <= 4);
    paged.push(...page);
  }
  assert.deepEqual(paged.slice(0, whole.length), whole);
});

test("the metrics parse, and follow requests and settlement", async (t) => {
  const [shop, payer] = await Promise.all([openShop(t, chain, queueing), chain.wallet(5000)]);
  assertSamples(await scrape(shop), { exposure_tokens: 0, waiting_jobs: 0, open_debts: 0 });

  const sales = [await shop.buy(payer), await shop.buy(payer)];
  await shop.send(sales[0].payment);
  await shop.send(await shop.sign(payer), "weather/broken");
  await fetch(shop.urlOf("weather/free"));
  await fetch(shop.urlOf("made-up/forecast"));
  const busy = await scrape(shop);
  assertSamples(busy, {
    'requests_total{provider="weather",outcome="paid"}': 2,
    'requests_total{provider="weather",outcome="free"}': 1,
    'requests_total{provider="weather",outcome="payment_required"}': 1,
    'requests_total{provider="weather",outcome="payment_replayed"}': 1,
    'requests_total{provider="weather",outcome="provider_declined"}': 1,
    'request_seconds_count{outcome="paid"}': 2,
    exposure_tokens: 0.002,
    waiting_jobs: 2,
  });
  assert.ok(![...busy.keys()].some((series) => series.includes("made-up")));

  await defaults(chain, shop);
  await shop.startWorker();
  await shop.untilSettled(...sales);
  assertSamples(await scrape(shop), {
    'alerts_total{kind="settlement_failed"}': 1,
    exposure_tokens: 0.001,
    waiting_jobs: 0,
    oldest_job_seconds: 0,
    open_debts: 1,
    settlement_healthy: 1,
    relayer_gas_ether: Number(formatEther(await chain.client.getBalance(shop.relayer))),
  });
});

test("JSON logs parse, and hold no secret even at the debug level", async (t) => {
  const [node, broken] = [await startFlakyNode(chain), await startFlakyNode(chain, down)];
  const webhook = await startServer((request) => request.destroy());
  const keyed = ({ url }) =>
    `${url.replace("//", "//user:rpc-password@")}/rpc-path-key?k=rpc-query`;
  const shop = await openShop(t, chain, {
    role: "gateway",
    args: ["--log-format", "json", "--log-level", "debug"],
    network: { rpc: [keyed(broken), keyed(node)], max_attempts: 1 },
    providers: { weather: { headers: { Authorization: "upstream-password" } } },
    alerts: { webhook: `${webhook.url}/webhook-path-key` },
  });
  const [payer, debtor] = [await chain.wallet(5000), await chain.wallet(5000)];
  const sales = [await shop.buy(payer), await shop.buy(debtor)];
  const declined = await shop.sign(payer);
  await shop.send(declined, "weather/broken");
  await shop.send(sales[0].payment);
  await fetch(`${shop.ready.admin}/audit`, { headers: { authorization: `Bearer ${shop.token}0` } });
  await emptyWallet(chain, debtor);
  const worker = await shop.startWorker();
  await shop.untilSettled(sales[0]);
  await worker.printed(/the webhook did not take/);
  await Promise.all([worker.stop(), shop.process.stop()]);

  const text = shop.process.stderr + worker.stderr;
  const lines = text.trimEnd().split("\n");
  const entries = lines.map((line) => JSON.parse(line));
  for (const { timestamp, message } of entries) assert.ok(Date.parse(timestamp) && message);
  const levels = new Set(entries.map(({ level }) => level));
  assert.deepEqual([...levels].sort(), ["DEBUG", "ERROR", "INFO", "WARN"]);
  const alert = entries.find(({ alert }) => alert === "settlement_failed");
  assert.equal(alert.subject, sales[1].id);
  assert.ok(text.includes(broken.url));

  const payments = [declined, ...sales.map(({ payment }) => payment)];
  for (const secret of [
    shop.token,
    shop.relayer.key.slice(2),
    readFileSync(join(shop.folder, "attestation.key"), "utf8").trim().slice(-64),
    ...payments.flatMap((it) => [it.payload.signature.slice(2, 66), encodeHeader(it).slice(0, 64)]),
    ...["rpc-password", "rpc-path-key", "rpc-query", "upstream-password", "webhook-path-key"],
  ]) {
    assert.ok(!text.toLowerCase().includes(secret.toLowerCase()), `the logs hold ${secret}`);
  }
});
