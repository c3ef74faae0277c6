// What a buyer pays and gets when the gateway is killed in the middle of a call.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { startChain } from "../support/chain.mjs";
import { onCleanup } from "../support/cleanup.mjs";
import { exportPayments } from "../support/export.mjs";
import { serve, startGateway } from "../support/gateway.mjs";
import { offerOf, sendPayment, signPayment } from "../support/payments.mjs";
import { idOf, withIdentifier } from "../support/resends.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const PATH = "/provider/news/today";
const FUNDS = 5000n;
const PRICE = 1000n;
const UNDER_WAY = /pending|validated|settling/;

const short = (response) => response.end("the whole answer");
const startStream = (response) =>
  response.writeHead(200, { "content-type": "text/event-stream" }).write("the whole");

// A chain, a gateway and one signed payment, which no other test shares.
async function startSale(respond, { identified = false, delivery } = {}) {
  const chain = await startChain();
  const upstream = await startServer((_, response) => respond(response));
  const prices = { "GET /today": "0.001 USDC" };
  const gateway = await startGateway(chain, {
    providers: { news: { upstream: upstream.url, prices, delivery, timeout_secs: 10 } },
    gateway: { inclusion_wait_secs: 10 },
  });
  const payer = await chain.wallet(FUNDS);
  const signed = await signPayment(payer, await offerOf(gateway.url + PATH));
  const payment = identified ? withIdentifier(signed) : signed;
  const sale = {
    chain,
    upstream,
    gateway,
    payer,
    id: idOf(payment),
    send: (origin = sale.gateway.url) => sendPayment(origin + PATH, payment),
    kill: async () => assert.equal(await sale.gateway.process.stop("SIGKILL"), "SIGKILL"),
    async restart() {
      sale.gateway = await serve(gateway);
    },
    // Sends the payment, and kills the gateway as soon as `isTime` holds.
    async killWhen(what, isTime) {
      const broken = assert.rejects(sale.send(), TypeError);
      await until(what, isTime);
      await sale.kill();
      await broken;
    },
    // Waits for the payment's end, and checks the chain and that the provider ran once.
    async assertEnds(status, { served }) {
      const hasEnded = async () => !(await sale.gateway.status(sale.id)).status.match(UNDER_WAY);
      await until("the payment ends", hasEnded);
      const record = await until("any refund is on record", async () => {
        const [record] = await exportPayments(gateway);
        if (record.status !== "settled" || record.served || record.debt) return record;
        await sleep(1000);
      });
      const paid = status === "settled" ? PRICE : 0n;
      assert.deepEqual([record.status, record.served], [status, served]);
      assert.equal(await chain.balanceOf(payer.address), FUNDS - paid);
      assert.equal(await chain.balanceOf(gateway.seller), paid);
      assert.equal(upstream.requests.length, 1);
      return record;
    },
  };
  return sale;
}

// Kills the gateway at the first byte that it sends, and lets none reach the buyer.
async function killAtFirstByte(sale) {
  const relay = createServer((buyer) => {
    const gateway = connect(new URL(sale.gateway.url).port, "127.0.0.1");
    gateway.on("error", () => {}).once("data", () => sale.kill().then(() => buyer.destroy()));
    buyer.pipe(gateway);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  onCleanup(() => relay.close());
  await assert.rejects(sale.send(`http://127.0.0.1:${relay.address().port}`), TypeError);
}

async function killOnceSent(sale) {
  await sale.chain.rpc("evm_setAutomine", false);
  const isSent = async () => Number((await sale.chain.rpc("txpool_status")).pending) > 0;
  await sale.killWhen("the payment is sent", isSent);
  await sale.chain.mine();
}

async function assertReplayed(response, moneyMoved) {
  const { code, money_moved } = await response.json();
  assert.deepEqual([response.status, code, money_moved], [409, "payment_replayed", moneyMoved]);
}

async function assertWhole(response) {
  assert.deepEqual([response.status, await response.text()], [200, "the whole answer"]);
}

// Most of each test is a wait for some lease, so they wait together.
describe("a gateway that is killed", { concurrency: true }, () => {
  test("while the provider runs charges nothing", async () => {
    const sale = await startSale(() => {}, { identified: true });
    await sale.killWhen("the provider runs", () => sale.upstream.requests.length > 0);
    await sale.restart();
    await sale.assertEnds("released", { served: false });
    await assertReplayed(await sale.send(), "no");
  });

  test("after the commit gives a short answer again to its identifier", async () => {
    const sale = await startSale(short, { identified: true });
    await killAtFirstByte(sale);
    await sale.restart();
    await assertWhole(await sale.send());
    await sale.assertEnds("settled", { served: true });
  });

  test("after the commit tells a buyer with no identifier that the money moved", async () => {
    const sale = await startSale(short);
    await killAtFirstByte(sale);
    await sale.restart();
    await assertReplayed(await sale.send(), "yes");
    assert.equal((await sale.assertEnds("settled", { served: true })).debt, null);
  });

  test("in a stream breaks the connection, keeps the charge and records no refund", async () => {
    const sale = await startSale(startStream, { identified: true });
    const response = await sale.send();
    const reader = response.body.getReader();
    const { value } = await reader.read();
    assert.deepEqual([response.status, Buffer.from(value).toString()], [200, "the whole"]);
    await sale.kill();
    await assert.rejects(reader.read(), TypeError);
    await sale.restart();
    await assertReplayed(await sale.send(), "yes");
    assert.equal((await sale.assertEnds("settled", { served: true })).debt, null);
  });

  test("after a stream has ended still has it for a buyer who had left", async () => {
    let stream;
    const respond = (response) => {
      stream = response;
      startStream(response);
    };
    const sale = await startSale(respond, { identified: true });
    await (await sale.send()).body.cancel();
    stream.end(" answer");
    // Only a resend shows that the answer has been stored.
    await until("the answer is stored", async () => (await sale.send()).ok);
    await sale.kill();
    await sale.restart();
    await assertWhole(await sale.send());
    await sale.assertEnds("settled", { served: true });
  });

  test("with a withheld answer's payment unsent charges nothing", async () => {
    const sale = await startSale(short, { delivery: "confirmed" });
    const { relayer } = sale.gateway;
    await sale.chain.client.setBalance({ address: relayer.address, value: 0n });
    const isQueued = async () => (await sale.gateway.status(sale.id)).status === "validated";
    await sale.killWhen("the payment is queued", isQueued);
    await sale.restart();
    await sale.gateway.untilStatus(sale.id, "released");
    await sale.chain.giveGas(relayer.address);
    const isWell = async () =>
      (await (await fetch(`${sale.gateway.url}/ready`)).json()).status === "ok";
    await until("the relayer can send again", isWell);
    await sale.assertEnds("released", { served: false });
  });

  test("with a withheld answer's payment sent gives the answer to its identifier", async () => {
    const sale = await startSale(short, { delivery: "confirmed", identified: true });
    await killOnceSent(sale);
    await sale.restart();
    await sale.gateway.untilStatus(sale.id, "settled");
    await assertWhole(await sale.send());
    assert.equal((await sale.assertEnds("settled", { served: true })).debt, null);
  });

  test("with a withheld answer's payment sent and no identifier owes a refund", async () => {
    const sale = await startSale(short, { delivery: "confirmed" });
    await killOnceSent(sale);
    await sale.restart();
    await assertReplayed(await sale.send(), "yes");
    const { debt, creditor } = await sale.assertEnds("settled", { served: false });
    assert.deepEqual([debt, creditor], ["open", sale.payer.address]);
  });
});
