// A model's stream, metered on a channel and free: its first byte, and the memory for many at once.

import assert from "node:assert/strict";
import { Agent, request } from "node:http";
import { test } from "node:test";
import { batchOffer, newChannel, random32, SCHEME } from "../support/batch.mjs";
import { CHAT, MAX, METERS } from "../support/models.mjs";
import { encodeHeader } from "../support/payments.mjs";
import { startRailChain } from "../support/rails.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { PRICE } from "../support/shop.mjs";
import { record } from "./parts/figures.mjs";
import { middle, peakMegabytes } from "./parts/load.mjs";
import { confirmVouchers, openSeller, patiently } from "./parts/seller.mjs";

const [IN_TURN, AT_ONCE] = [1000, 2000];
const BODY = JSON.stringify({ model: "small", messages: [], stream: true });
// At the model's prices, this comes to the price of the other benchmarks' calls.
const USAGE = { prompt_tokens: 4000, completion_tokens: 666 };
const event = (data) => `data: ${JSON.stringify(data)}\n\n`;
const WORD = event({ choices: [{ index: 0, delta: { content: "word" } }] });

// Each answer has its first word at once, and the rest when `finish` is called.
const open = [];
const model = await startServer(async (request, response) => {
  await readBody(request);
  response.writeHead(200, { "content-type": "text/event-stream" }).write(WORD);
  open.push(response);
});
function finish() {
  const end = `${event({ choices: [], usage: USAGE })}data: [DONE]\n\n`;
  for (const response of open.splice(0)) response.end(end);
}

const agent = new Agent({ keepAlive: true });
// Resolves at the answer's first byte.
function begin(url, headers) {
  return new Promise((resolve, reject) => {
    const sent = performance.now();
    const onHead = (response) => {
      if (response.statusCode !== 200) return readBody(response).then(String).then(reject);
      const end = new Promise((done) => response.on("end", done).on("error", reject));
      response.once("data", () => resolve({ ms: performance.now() - sent, end }));
    };
    request(url, { method: "POST", agent, headers }, onHead).on("error", reject).end(BODY);
  });
}

async function firstByte(url, headers) {
  const { ms, end } = await begin(url, headers);
  finish();
  await end;
  return { ms };
}

test("metered, beside free", async (t) => {
  const chain = await startRailChain({ multicall: true });
  const others = {
    metered: { upstream: model.url, prices: METERS },
    open: { upstream: model.url, prices: { [`POST ${CHAT}`]: "free" } },
  };
  const shop = await openSeller(t, chain, { rails: [SCHEME], others });
  const [metered, free] = ["metered", "open"].map((name) => shop.urlOf(name + CHAT));

  // One voucher covers the maximum of every call, and each call has a name of its own.
  const ceiling = BigInt(IN_TURN + AT_ONCE + 1) * MAX;
  const accepted = { ...(await batchOffer(shop.sold)), amount: String(MAX) };
  const holder = { payer: await chain.wallet(ceiling), secret: random32() };
  const channel = await newChannel(chain, accepted, holder);
  const paying = (payload) => ({
    "payment-signature": encodeHeader({ x402Version: 2, accepted, payload }),
  });
  await firstByte(metered, paying(await channel.deposit(ceiling, ceiling, { validSecs: 3600 })));
  const voucher = await channel.voucher(ceiling);
  const next = () => paying({ ...voucher, holder: { secret: holder.secret, call: random32() } });

  const [paid, unpaid] = [[], []];
  while (paid.length < IN_TURN) {
    paid.push(await firstByte(metered, next()));
    unpaid.push(await firstByte(free));
  }

  const streams = [];
  while (streams.length < AT_ONCE) {
    const some = Array.from({ length: 100 }, () => begin(metered, next()));
    streams.push(...(await Promise.all(some)));
  }
  assert.equal(open.length, AT_ONCE);
  for (let word = 0; word < 20; word++) {
    await Promise.all(open.map((response) => new Promise((sent) => response.write(WORD, sent))));
  }
  finish();
  await Promise.all(streams.map(({ end }) => end));
  const megabytes = peakMegabytes(shop.process.pid);

  const calls = IN_TURN + AT_ONCE + 1;
  const isCharged = async () =>
    BigInt((await shop.channel(channel.id)).charged) === BigInt(calls) * PRICE;
  await patiently("every stream is charged", isCharged);
  await confirmVouchers(chain, shop, calls);
  const [paidMs, freeMs] = [paid, unpaid].map((times) => middle(times, "ms").ms);
  record(t, "streams", { paidMs, freeMs, megabytes });
});
