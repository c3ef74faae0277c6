// A model sold by the token on both kinds of channel.

import assert from "node:assert/strict";
import { test } from "node:test";
import { build } from "esbuild";
import { createBuyer, fileStore } from "farthing/rails";
import { officialBuyer } from "../support/batch-official.mjs";
import { startProfile } from "../support/browser.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { newVisitor } from "../support/channel-page.mjs";
import { openNode } from "../support/channels.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { askEveryWay } from "../support/model-clients.mjs";
import * as models from "../support/models.mjs";
import { ROOT } from "../support/process.mjs";
import { until } from "../support/until.mjs";

const { CHAT, COST, chat, EVERY_WAY, sellModel, startModelChain, USAGE } = models;
const FUNDS = 10_000_000n;
const chain = await startModelChain();
const shop = await sellModel(null, chain, {
  open: openNode,
  llm: { rails: ["batch-settlement", "channel"] },
  channels: { min_deposit: "0.06 USDC" },
});
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));

async function bundleClients() {
  const entryPoints = [`${ROOT}/tests/support/model-clients.mjs`];
  const options = { bundle: true, write: false, globalName: "models", external: ["node:*"] };
  return (await build({ entryPoints, ...options })).outputFiles[0].text;
}

test("on batch-settlement, the seller gets the usage, and the limit gets the rest back", async () => {
  const account = await chain.buyer(FUNDS);
  const means = { key: account.key, rpc: chain.url, store: fileStore(scratchFolder()) };
  const limits = { maxPerCall: "$0.05", maxTotal: "$0.11", deposit: "$0.5" };
  const buyer = await createBuyer({ ...means, ...limits });
  assert.deepEqual(await askEveryWay(shop.url, buyer.fetch), EVERY_WAY.texts);
  assert.equal(await spentBy(account), 500_000n);
  // The seller could still claim all of the last maximum.
  assert.equal(buyer.committed, "0.051394 USDC");
  const [{ id }] = await buyer.batch.list();
  await buyer.batch.refund(id);
  assert.equal(await spentBy(account), EVERY_WAY.cost);
});

test("the official client pays by the token on batch-settlement", async () => {
  const account = await chain.buyer(FUNDS);
  const { pay } = officialBuyer(chain, account);
  assert.deepEqual(await askEveryWay(shop.url, pay), EVERY_WAY.texts);
  await (await pay(shop.url + CHAT, chat())).text();
  const { charged } = (await shop.ask("/channels")).find((it) => it.sender === account.address);
  assert.equal(BigInt(charged), EVERY_WAY.cost + COST.openai);
});

test("over libp2p, the makers' packages stream, and closing pays the seller the usage", async (t) => {
  const terms = { deposit: "0.06 USDC", maxPerCall: "$0.05" };
  const buyer = await newVisitor(t, await startProfile(), chain, shop, terms);
  const tab = await buyer.tab();
  await tab.open();
  const base = "http://seller.invalid/provider/llm";
  const { texts, metered, hasBroken } = await tab.run(
    async ({ script, base, url, requests }) => {
      const texts = await new Function(`${script}; return models`)().askEveryWay(
        base,
        channel.fetch,
      );
      const broken = await channel.fetch(url, requests[0]);
      const hasBroken = await broken.text().then(
        () => false,
        () => true,
      );
      const stream = await channel.fetch(url, requests[1]);
      await stream.text();
      await channel.close();
      return { texts, hasBroken, metered: stream.payment.metered };
    },
    {
      script: await bundleClients(),
      base,
      url: base + CHAT,
      requests: [chat({ stream: true, mock: { breaks: true } }), chat({ stream: true })],
    },
  );
  assert.deepEqual([texts, hasBroken], [EVERY_WAY.texts, true]);
  assert.deepEqual(metered, { amount: "458", usage: USAGE });
  assert.equal(await buyer.spent(), EVERY_WAY.cost + COST.openai);
});

test("a reader who stalls is dropped and charged, and its channel still pays", async (t) => {
  const llm = { rails: ["channel"], stream_secs: 12, timeout_secs: 12 };
  const strict = await sellModel(t, chain, { open: openNode, llm });
  const terms = { deposit: "1 USDC", maxPerCall: "$0.05" };
  const buyer = await newVisitor(t, await startProfile(), chain, strict, terms);
  const tab = await buyer.tab();
  await tab.open();
  const url = `http://seller.invalid/provider/llm${CHAT}`;
  const start = async ({ url, request }) => {
    globalThis.stalled = await channel.fetch(url, request);
  };
  await tab.run(start, { url, request: chat({ stream: true, mock: { megabytes: 6 } }) });
  const isCharged = async () => (await strict.ask("/channels"))[0].charged === "458";
  await until("the seller has read to the end", isCharged);
  const goOn = async ({ url, request }) => {
    const reading = stalled.body.pipeTo(new WritableStream());
    const failure = await reading.then(() => "none").catch((error) => error.message);
    return [failure.slice(0, 200), (await channel.fetch(url, request)).status];
  };
  const [failure, status] = await tab.run(goOn, { url, request: chat() });
  assert.match(failure, /read too slowly/);
  assert.equal(status, 200);
});

test("the command line shows a stream's charge on each channel, and keeps the rest as credit", async () => {
  const buyer = await cliBuyer(chain);
  const request = ["--max", "$0.05", "-d", chat({ stream: true }).body];
  const id = await buyer.open(shop.tcp, "0.06 USDC");
  for (const args of [
    ["channel", "fetch", id, `/provider/llm${CHAT}`],
    ["fetch", shop.url + CHAT, "--deposit", "0.5 USDC"],
  ]) {
    const { payment } = await buyer.json([...args, ...request]);
    assert.deepEqual(payment.metered, { amount: "458", usage: USAGE });
    assert.match(
      (await buyer.run([...args, ...request])).stderr,
      /paid 0.000458 USDC of at most 0.05/,
    );
  }
  assert.equal(await buyer.outlay(), 560_000n);
  assert.equal((await buyer.tab(id)).spent, "916");
});
