// A relayer that saves gas by waiting, and that makes the most of the little it has.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { batchEvents, channelWith, SMALL } from "../support/batch.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { assertPutOff, spentThrough, untilProblem } from "../support/gas.mjs";
import { FUNDS, openHostedShop, PRICE, steadily } from "../support/hosted-nodes.mjs";
import { sentBy } from "../support/mining.mjs";
import { startRailChain } from "../support/rails.mjs";
import { inUsdc, startRollup } from "../support/rollup.mjs";
import { wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startRollup(startRailChain);
const BATCHED_GAS = 50_200n;

// Leaves the relayer what so many payments cost in a batch.
const leaveGasFor = ({ relayer }, payments) =>
  chain.client.setBalance({
    address: relayer.address,
    value: BigInt(payments) * BATCHED_GAS * (chain.baseFee + chain.tip),
  });

async function queue(shop, count) {
  const payers = await wallets(chain, count, FUNDS);
  return steadily(count, 40, (index) => shop.buy(payers[index]));
}

// Waits until the seller has earned `least` and the relayer says that it lacks gas, and then until
// it has sent nothing for four seconds of blocks.
async function untilSpent(shop, least) {
  await until(`the seller has ${least} units`, async () => (await shop.earned()) >= least);
  await until("the relayer sends no more", async () => {
    const before = await sentBy(chain, shop.relayer);
    await chain.untilBlocks(20);
    const [{ problem }] = await shop.ask("/networks");
    return /gas/.test(problem) && before === (await sentBy(chain, shop.relayer));
  });
}

describe("the relayer", { concurrency: true }, () => {
  test("puts 15 payments at one a second into few transactions", async (t) => {
    const [shop, payers] = [await openHostedShop(t, chain), await wallets(chain, 15, FUNDS)];
    await shop.untilSettled(...(await steadily(15, 1, (index) => shop.buy(payers[index]))));
    const [sent, wei] = [await sentBy(chain, shop.relayer), await spentThrough(chain, shop.node)];
    t.diagnostic(`${sent} transactions, whose gas cost ${inUsdc(wei)} units`);
    assert.ok(sent <= 3, `it sent ${sent} transactions`);
  });

  test("keeps no payment waiting to save a hundredth of its price", async (t) => {
    const providers = { weather: { prices: { "GET /forecast": "1 USDC" } } };
    const shop = await openHostedShop(t, chain, { providers });
    const payers = await wallets(chain, 4, FUNDS);
    await shop.untilSettled(...(await steadily(4, 0.5, (index) => shop.buy(payers[index]))));
    assert.ok((await sentBy(chain, shop.relayer)) > 1);
  });

  test("with gas for 74 of 120 payments sends most of those, and the rest once refilled", async (t) => {
    const shop = await openHostedShop(t, chain, { role: "gateway" });
    const sales = await queue(shop, 120);
    await leaveGasFor(shop, 74);
    await shop.startWorker();
    // A transaction needs its fee cap in hand, which is above what it is charged.
    await untilSpent(shop, 60n * PRICE);
    const paid = (await shop.earned()) / PRICE;
    t.diagnostic(`${paid} payments in ${await sentBy(chain, shop.relayer)} transactions`);

    const payment = await shop.sign(await chain.wallet(FUNDS));
    assertHas(await assertPutOff(shop, payment), { code: "chain_unavailable" });
    await chain.giveGas(shop.relayer.address);
    await chain.untilBalance(shop.seller, 120n * PRICE);
    for (const sale of sales) await shop.untilSettled(sale);
    await shop.untilReady("ok");
    await shop.redeem(payment);
  });

  test("with no gas has buyers put off before the provider runs", async (t) => {
    const shop = await openHostedShop(t, chain, { beforeServing: (it) => leaveGasFor(it, 0) });
    await shop.untilReady("degraded");
    const payment = await shop.sign(await chain.wallet(FUNDS));
    assertHas(await assertPutOff(shop, payment), { code: "chain_unavailable" });
  });

  test("warns of low gas while it still sells, and says when that is over", async (t) => {
    // At the defaults, an idle worker reads its balance only once a minute.
    const options = { network: { poll_ms: 250 }, beforeServing: (it) => leaveGasFor(it, 50) };
    const shop = await openHostedShop(t, chain, options);
    const { message } = await untilProblem(shop, "low_gas");
    assert.ok(message.includes(shop.relayer.address), message);
    const ready = await (await fetch(`${shop.url}/ready`)).json();
    assert.deepEqual(ready, { status: "degraded", problems: ["low_gas"] });
    await shop.untilSettled(await shop.buy(await chain.wallet(FUNDS)));

    await chain.giveGas(shop.relayer.address);
    await shop.untilReady("ok");
    const alerts = (kind) => shop.metric(`alerts_total{kind="${kind}"}`);
    await until("it says so", async () => (await alerts("recovered")) > 0);
    assert.deepEqual([await alerts("low_gas"), await alerts("recovered")], [1, 1]);
  });

  test("keeps the gas for a channel's claim from a queue that would use it all", async (t) => {
    const prices = { "GET /forecast": "0.001 USDC" };
    const shop = await openHostedShop(t, chain, {
      role: "gateway",
      providers: { weather: { prices, rails: ["exact", "batch-settlement"] } },
      network: { confirmations: 1, batch_size: 5, channels: { ...SMALL, watch_secs: 1 } },
    });
    const worker = await shop.startWorker();
    const channel = await channelWith(chain, shop, { calls: 10 });
    await worker.stop();
    await queue(shop, 80);
    await leaveGasFor(shop, 60);
    await shop.startWorker();
    await untilSpent(shop, 1000n);
    const paid = (await shop.earned()) / 1000n;
    t.diagnostic(`${paid} of 80 payments were sent`);

    await channel.transact("initiateWithdraw", 10_000n);
    const claims = () => batchEvents(chain, "Claimed", { id: channel.id });
    await until("the channel is claimed", async () => (await claims())[0]);
  });
});
