// Metered answers that are odd, broken or left, and a gateway that is killed in them.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { createPayingFetch } from "farthing";
import { startChain } from "../support/chain.mjs";
import { CHAT, COST, chat, MAX, sellModel } from "../support/models.mjs";
import { decodeHeader, paymentId } from "../support/payments.mjs";
import { approvePermit2, officialUptoFetch, placePermit2 } from "../support/permit2.mjs";
import { openWatchedShop } from "../support/problems.mjs";
import { until } from "../support/until.mjs";

const FUNDS = 1_000_000n;
const chain = await startChain();
await placePermit2(chain);
const shop = await sellModel(null, chain, { open: openWatchedShop });

async function newBuyer(at = shop) {
  const account = await chain.wallet(FUNDS);
  await approvePermit2(chain, account);
  const pay = await createPayingFetch({ key: account.key, maxPerCall: "$0.05" });
  const spent = async () => FUNDS - (await chain.balanceOf(account.address));
  const ask = (members, init) => pay(at.url + CHAT, { ...chat(members), ...init });
  return { account, pay, spent, ask };
}

// Reads an answer, and gives its charge once the ledger agrees and the payment has ended.
async function costOf(response) {
  await response.text();
  const { amount } = response.payment.metered;
  const ended = amount === "0" ? { status: "released" } : { status: "settled", amount };
  await shop.untilRecord(paymentId(response), ended);
  return BigInt(amount);
}

async function assertCosts(cases) {
  const buyer = await newBuyer();
  for (const [members, cost] of cases) {
    assert.equal(await costOf(await buyer.ask(members)), cost, JSON.stringify(members));
  }
  assert.equal(
    await buyer.spent(),
    cases.reduce((sum, [, cost]) => sum + cost, 0n),
  );
}
const bothWays = (mock, cost) => [true, false].map((stream) => [{ stream, mock }, cost]);

test("compressed answers, and usage that is split across chunks, cost the same", async () => {
  const mocks = [
    { split: 7 },
    ...["gzip", "deflate", "br"].map((coding) => ({ coding, split: 40 })),
  ];
  await assertCosts(mocks.flatMap((mock) => bothWays(mock, COST.openai)));
});

test("no usage costs nothing and too much costs the maximum, and the seller is told", async () => {
  await assertCosts([...bothWays({ output: null }, 0n), ...bothWays({ output: 1e9 }, MAX)]);
  const told = () => shop.alertsOf("undercharged").map(({ message }) => message);
  await until("the webhook has three", () => told().length >= 3);
  assert.match(told().join("\n"), /states no usage/);
  assert.match(told().join("\n"), /used 600.\d+ USDC and was charged its maximum/);
  await assertCosts(bothWays({ status: 500 }, 0n));
});

test("an upstream that breaks off is not paid", async () => {
  const buyer = await newBuyer();
  const stream = await buyer.ask({ stream: true, mock: { breaks: true, pause: "breaking" } });
  await shop.model.resume("breaking");
  await assert.rejects(stream.text());
  assert.deepEqual([stream.payment.metered.amount, stream.payment.moneyMoved], ["0", "no"]);
  await shop.untilRecord(paymentId(stream), { status: "released", cut: "provider" });
  const whole = await buyer.ask({ mock: { breaks: true, split: 20 } });
  assert.deepEqual([whole.status, whole.payment.moneyMoved], [502, "no"]);
  assert.equal(await buyer.spent(), 0n);
  const isIt = ({ message }) => message.endsWith("the provider broke it off");
  await until("the seller is told", () => shop.alertsOf("undercharged").some(isIt));
});

test("a payment that would expire in the middle of a stream is refused", async () => {
  const [{ account }, before] = [await newBuyer(), shop.model.bodies.length];
  const shorten = async (...request) => {
    const response = await fetch(...request);
    const challenge = decodeHeader(response.headers.get("payment-required"));
    for (const offer of challenge.accepts) offer.maxTimeoutSeconds = 300;
    const headers = { "payment-required": btoa(JSON.stringify(challenge)) };
    return new Response(response.body, { status: response.status, headers });
  };
  const response = await officialUptoFetch(chain, account, shorten)(shop.url + CHAT, chat());
  assert.match((await response.json()).message, /charges when its answer ends/);
  assert.equal(shop.model.bodies.length, before);
});

test("a buyer who leaves in a stream pays for what the model has written", async () => {
  const [buyer, leaving] = [await newBuyer(), new AbortController()];
  const stream = await buyer.ask(
    { stream: true, mock: { pause: "left" } },
    { signal: leaving.signal },
  );
  leaving.abort();
  await assert.rejects(stream.text());
  await shop.model.resume("left");
  await shop.untilRecord(paymentId(stream), { status: "settled", cut: "buyer", served: true });
  assert.equal(await buyer.spent(), COST.openai);
});

test("a provider states its amount in a header or a trailer", async () => {
  const buyer = await newBuyer();
  const amount = (text) => ({ "x-payment-amount": text });
  const cases = [
    [{ headers: { ...amount("1234"), "x-payment-usage": '{"pixels":9}' } }, 1234n],
    [{ trailers: amount("0.002 USDC") }, 2000n],
    [{ headers: amount("$7") }, MAX],
    [{ headers: amount("0") }, 0n],
    [{ trailers: amount("-5") }, 0n],
    [{}, 0n],
  ];
  const usages = [];
  for (const [body, cost] of cases) {
    const init = { method: "POST", body: JSON.stringify(body) };
    const response = await buyer.pay(`${shop.url}/render`, init);
    assert.equal(await costOf(response), cost, init.body);
    usages.push(response.payment.metered.usage);
  }
  assert.deepEqual(usages.filter(Boolean), [{ pixels: 9 }]);
  assert.equal(await buyer.spent(), 3234n + MAX);
  assert.equal(shop.model.requests.at(-1).headers["x-marketplace-max"], String(MAX));
});

test("a long stream passes through without being held", async () => {
  const buyer = await newBuyer();
  const status = () => readFileSync(`/proc/${shop.process.pid}/status`, "utf8");
  const peakMegabytes = () => status().match(/VmHWM:\s*(\d+)/)[1] / 1024;
  const before = peakMegabytes();
  const stream = await buyer.ask({ stream: true, mock: { megabytes: 48 } });
  let bytes = 0;
  for await (const chunk of stream.body) bytes += chunk.length;
  assert.ok(bytes > 48 << 20);
  assert.equal(stream.payment.metered.amount, String(COST.openai));
  assert.ok(peakMegabytes() - before < 24, `from ${before} MB to ${peakMegabytes()}`);
});

test("streams count against the payer's cap at their maximum, and wait whole past it", async (t) => {
  const capped = await sellModel(t, chain, { network: { payer_cap: "0.06 USDC" } });
  const buyer = await newBuyer(capped);
  const first = await buyer.ask({ stream: true, mock: { pause: "within" } });
  const second = await buyer.ask({ stream: true });
  assert.deepEqual([first.payment.status, second.payment.metered.amount], ["pending", "458"]);
  await capped.model.resume("within");
  await first.text();
  await chain.untilBalance(capped.seller, 2n * COST.openai);
  assert.equal((await capped.commandJson("reconcile")).code, 0);
});

test("a kill at any step charges only the answers that ended, and each once", async (t) => {
  const killed = await sellModel(t, chain, { role: "gateway", llm: { timeout_secs: 15 } });
  await (await killed.startWorker()).stop();
  const buyer = await newBuyer(killed);
  const captured = await buyer.ask({ stream: true });
  await captured.text();
  const streaming = await buyer.ask({ stream: true, mock: { pause: "streaming" } });
  const giveUp = new AbortController();
  const early = [
    ["head", true],
    ["middle", false],
  ].map(([at, stream]) =>
    assert.rejects(
      buyer.ask({ stream, mock: { pause: at, at, split: 20 } }, { signal: giveUp.signal }),
    ),
  );
  for (const name of ["head", "middle"]) await killed.model.untilPaused(name);
  await killed.process.stop("SIGKILL");
  giveUp.abort();
  await Promise.all([...early, assert.rejects(streaming.text())]);
  await killed.relaunch();

  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
  const worker = await killed.startWorker();
  await killed.untilRecord(paymentId(captured), { job: "submitted" });
  await worker.stop("SIGKILL");
  await chain.client.setAutomine(true);
  await chain.mine();
  await killed.startWorker();
  const ended = async () => {
    const statuses = (await killed.ask("/payments")).payments.map(({ status }) => status).sort();
    return statuses.join() === "released,released,released,settled";
  };
  await until("the others are released", ended, 90_000);
  assert.deepEqual([await buyer.spent(), killed.model.bodies.length], [COST.openai, 4]);
  assert.equal((await killed.commandJson("reconcile")).code, 0);
});
