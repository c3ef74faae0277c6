// A stream that breaks off leaves a mark, and costs its buyer only if the buyer broke it.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { channelWith, DEPOSIT, SCHEME, SMALL } from "../support/batch.mjs";
import { startChain } from "../support/chain.mjs";
import { untilPooled } from "../support/mining.mjs";
import { offerOf, paymentId, sendPayment } from "../support/payments.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { assertReconciled, credit, isCredited, untilShown } from "../support/remedies.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { startUpstream } from "../support/stall.mjs";

const UNCHARGED = { status: "released", served: false, remedy: null };
const OWED = { status: "settled", served: false, remedy: credit(1000) };
const CHARGED = { status: "settled", served: true, remedy: null };

async function openStreams(t, chain, open, { live, ...options }) {
  const upstream = await startUpstream();
  const prices = { "GET /held": "0.001 USDC" };
  const providers = { weather: {}, live: { upstream: upstream.url, prices, ...live } };
  const shop = await open(t, chain, { ...options, providers });

  // Pays for a stream, and returns once the buyer has its head.
  async function begin(payment) {
    const leaving = new AbortController();
    const answer = sendPayment(shop.urlOf("live/held"), payment, { signal: leaving.signal });
    const { response: source } = await upstream.held();
    source.writeHead(200, { "content-type": "text/event-stream" }).write("data: one\n\n");
    const response = await answer;
    assert.equal(response.status, 200);
    return {
      id: paymentId(response),
      source,
      leave: () => leaving.abort(),
      broken: () => assert.rejects(response.text()),
      async cut() {
        source.destroy();
        await this.broken();
      },
      async finish() {
        source.end("data: two\n\n");
        assert.equal(await response.text(), "data: one\n\ndata: two\n\n");
      },
    };
  }
  return { shop, begin };
}

async function setUp(t, options = {}) {
  const chain = await startChain();
  const { shop, begin } = await openStreams(t, chain, openShop, options);
  const payer = await chain.wallet(9000);
  return { chain, shop, payer, begin: async () => begin(await shop.sign(payer)) };
}

// The channel has paid for one forecast, and `stream` is its second call.
async function setUpChannel(t, channels) {
  const chain = await startRailChain();
  const options = { rails: [SCHEME], channels: { ...SMALL, ...channels } };
  const { shop, begin } = await openStreams(t, chain, openRailShop, options);
  const channel = await channelWith(chain, shop, { calls: 1 });
  const [accepted, payload] = [await offerOf(shop.urlOf()), await channel.voucher(2000)];
  return { shop, channel, stream: await begin({ x402Version: 2, accepted, payload }) };
}

describe("a stream", { concurrency: true }, () => {
  test("that its provider cuts before the payment is sent costs nothing", async (t) => {
    const { shop, payer, begin } = await setUp(t, { role: "gateway" });
    const stream = await begin();
    await stream.cut();
    await untilShown(shop, stream.id, { ...UNCHARGED, cut: "provider" });
    await shop.startWorker();
    assert.equal(await isCredited(shop, payer), false);
    assert.equal(await shop.earned(), PRICE);
  });

  test("that its provider cuts while the payment awaits a block becomes a credit", async (t) => {
    const { chain, shop, begin } = await setUp(t, { gateway: { inclusion_wait_secs: 5 } });
    await chain.client.setAutomine(false);
    const stream = await begin();
    await untilPooled(chain, (await shop.untilRecord(stream.id, { job: "submitted" })).transaction);
    await stream.cut();
    await untilShown(shop, stream.id, { served: false, cut: "provider" });
    await chain.mine();
    await untilShown(shop, stream.id, { ...OWED, cut: "provider" });
  });

  test("that its provider cuts after settlement pays for the next call", async (t) => {
    const { shop, payer, begin } = await setUp(t);
    const stream = await begin();
    await shop.untilSettled(stream);
    await stream.cut();
    await untilShown(shop, stream.id, { ...OWED, cut: "provider" });
    assert.equal(await isCredited(shop, payer), true);
    assert.equal(await shop.earned(), PRICE);
    await assertReconciled(shop);
  });

  test("that is silent until stream_secs is its provider's fault", async (t) => {
    const { shop, begin } = await setUp(t, { role: "gateway", live: { stream_secs: 3 } });
    const stream = await begin();
    await stream.broken();
    await untilShown(shop, stream.id, { ...UNCHARGED, cut: "provider" });
  });

  test("that flows until stream_secs has been served, or a feed would be free", async (t) => {
    const { shop, begin } = await setUp(t, { live: { stream_secs: 8 } });
    const stream = await begin();
    const feed = setInterval(() => stream.source.write("data: more\n\n"), 50);
    await stream.broken().finally(() => clearInterval(feed));
    await untilShown(shop, stream.id, { ...CHARGED, cut: "time_limit" });
  });

  test("on a channel that is cut before the claim is left out of it", async (t) => {
    const { shop, channel, stream } = await setUpChannel(t, {});
    await stream.cut();
    await untilShown(shop, stream.id, { ...UNCHARGED, cut: "provider" });
    const { charged } = await shop.channel(channel.id);
    assert.equal(charged, "1000");
    await channel.buy(channel.voucher(2000));
    assert.equal((await channel.send(channel.refund(2000))).status, 200);
    await channel.assertMoney({ earned: 2000n });
    await assertReconciled(shop);
  });

  test("on a channel that is cut after the claim pays for the next call", async (t) => {
    const { shop, channel, stream } = await setUpChannel(t, { collect_at: "0.002 USDC" });
    await shop.untilSettled(stream);
    await stream.cut();
    await untilShown(shop, stream.id, { ...OWED, cut: "provider" });
    await channel.assertMoney({ earned: 2000n, locked: DEPOSIT - 2000n });

    const { id } = await channel.buy(channel.voucher(3000));
    await untilShown(shop, id, { status: "released", served: true });
    assert.equal((await channel.send(channel.refund(2000))).status, 200);
    await channel.assertMoney({ earned: 2000n });
  });

  test("whose gateway is killed becomes a credit, unlike one that ended or goes on", async (t) => {
    const { shop, payer, begin } = await setUp(t, { gateway: { inclusion_wait_secs: 5 } });
    const ended = await begin();
    await ended.finish();
    const killed = await begin();
    await shop.untilSettled(ended, killed);
    await shop.process.stop("SIGKILL");
    await killed.broken();
    await shop.relaunch();
    const going = await begin();

    await untilShown(shop, killed.id, { ...OWED, cut: "gateway" });
    await going.finish();
    for (const { id } of [ended, going]) await untilShown(shop, id, { ...CHARGED, cut: null });
    assert.equal(await isCredited(shop, payer), true);
    assert.equal(await shop.earned(), 3n * PRICE);
  });

  test("that its buyer leaves is charged, whatever the provider does next", async (t) => {
    const { shop, payer, begin } = await setUp(t, { role: "gateway" });
    const stream = await begin();
    stream.leave();
    await untilShown(shop, stream.id, { cut: "buyer" });
    stream.source.destroy();
    await shop.startWorker();
    await untilShown(shop, stream.id, { ...CHARGED, cut: "buyer" });
    assert.equal(await isCredited(shop, payer), false);
    assert.equal(await shop.earned(), 2n * PRICE);
  });
});
