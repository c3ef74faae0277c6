// `farthing fetch` pays once for each call, through races, lost answers, kills and a seller's lies.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { assertHas } from "../support/channel-cli.mjs";
import { decodeHeader } from "../support/payments.mjs";
import {
  CHANNEL,
  collected,
  DEPOSIT,
  railBuyer,
  SMALL_CHANNELS,
  SMALL_DEPOSIT,
  startMeddler,
  transfersFrom,
} from "../support/rail-cli.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { until } from "../support/until.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain, SMALL_CHANNELS);
const runsFor = ({ address }) =>
  shop.upstream.requests.filter(({ headers }) => headers["x-marketplace-payer"] === address).length;
const together = (count, call) => Promise.all(Array.from({ length: count }, call));

async function meet(ready) {
  const [buyer, proxy] = [await railBuyer(chain), await startMeddler(shop)];
  await buyer.prepare(ready, proxy.forecast);
  return { buyer, proxy, buy: (...flags) => buyer.buy(proxy.forecast, ...flags) };
}

// What the calls have cost, once the shop has collected them and refunded any channel.
async function cost(buyer) {
  await collected(shop, buyer.address);
  await buyer.refundAll();
  const { bond, stake } = await buyer.wallet("bond", "show");
  const locked = [bond, stake].map((sum) => Math.round(Number.parseFloat(sum) * 1e6));
  return Number(await buyer.outlay()) - locked[0] - locked[1];
}

describe("processes at once", { concurrency: 2 }, () => {
  test("open one channel, and pay once each", async () => {
    const { buyer, buy } = await meet();
    assert.deepEqual(await together(6, () => buy(...DEPOSIT)), Array(6).fill(CHANNEL));
    assert.deepEqual(await transfersFrom(chain, buyer.address), [1_000_000n]);
    assert.deepEqual([await cost(buyer), runsFor(buyer)], [6000, 6]);
  });

  test("top a channel up once", async () => {
    const { buyer, proxy, buy } = await meet();
    await buy(...SMALL_DEPOSIT);
    await buyer.buy(`${proxy.url}/provider/dear/forecast`);
    assert.deepEqual(await together(6, () => buy(...SMALL_DEPOSIT)), Array(6).fill(CHANNEL));
    assert.deepEqual(await transfersFrom(chain, buyer.address), [10_000n, 10_000n]);
    assert.deepEqual([await cost(buyer), runsFor(buyer)], [14_000, 8]);
  });

  test("sign for all of a bond and no more", async () => {
    const { buyer, proxy, buy } = await meet();
    await buyer.wallet("bond", "deposit", "0.004445 USDC");
    const rails = await together(6, () => buy());
    assert.deepEqual(rails.sort(), [...Array(4).fill("bond"), "exact", "exact"]);
    assert.deepEqual([await cost(buyer), runsFor(buyer), proxy.payments.length], [6000, 6, 6]);
  });
});

describe("a lost answer is returned, and charged once", { concurrency: 3 }, () => {
  // What is set up, the flags, and the rail.
  const CALLS = {
    "an invoice": ["invoice", [], "invoice"],
    "an invoice with a permit": [null, [...DEPOSIT, "--rail", "invoice"], "invoice"],
    "a bond": ["bond", [], "bond"],
    "a voucher": [CHANNEL, [], CHANNEL],
    "a deposit": [null, DEPOSIT, CHANNEL],
  };
  for (const [name, [ready, flags, rail]] of Object.entries(CALLS)) {
    test(`for ${name}`, async () => {
      const { buyer, proxy, buy } = await meet(ready);
      const before = proxy.payments.length;
      proxy.once(async (pass) => void (await pass()));
      assert.equal(await buy(...flags), rail);
      const [first, ...resent] = proxy.payments.slice(before);
      assert.deepEqual(resent, [first]);

      assert.equal(await buy(), rail);
      const calls = before + 2;
      assert.deepEqual([await cost(buyer), runsFor(buyer)], [calls * 1000, calls]);
    });
  }
});

describe("a killed fetch leaves its channel usable", { concurrency: 3 }, () => {
  // What is set up, whether the seller got the call, and how many calls it serves in all.
  const KILLS = {
    "after its voucher was served": [CHANNEL, true, 3],
    "before its voucher arrived": [CHANNEL, false, 2],
    "after its deposit was made": [null, true, 2],
  };
  for (const [name, [ready, arrives, served]] of Object.entries(KILLS)) {
    test(name, async (t) => {
      const { buyer, proxy } = await meet(ready);
      const args = buyer.fetchArgs(proxy.forecast, ...DEPOSIT, "--json");
      proxy.once(async (pass) => {
        if (arrives) await pass();
        await doomed.stop("SIGKILL");
      });
      const doomed = buyer.start(args);
      assert.equal(await doomed.exit, "SIGKILL");
      // The payer waits for this network's usual three confirmations of a deposit.
      await chain.mine(2);

      const next = buyer.start(args);
      t.after(() => next.stop("SIGKILL"));
      await until("the next fetch ends", () => next.ended);
      assertHas(JSON.parse(next.stdout).payment, { rail: CHANNEL, money_moved: "yes" });
      assert.deepEqual(await transfersFrom(chain, buyer.address), [1_000_000n]);
      const [{ id, signed }] = await buyer.channels();
      assert.equal(signed, ready ? "0.003 USDC" : "0.002 USDC");
      assert.equal(runsFor(buyer), served);
      assertHas(await shop.channel(id), { charged: String(served * 1000) });
    });
  }
});

function rewrite({ headers, ...answer }, name, change) {
  const value = decodeHeader(headers[name]);
  change(value);
  return { ...answer, headers: { ...headers, [name]: btoa(JSON.stringify(value)) } };
}

// A corrective 402 that says `charged` is what the channel's calls have cost.
const correction = (charged) => async (pass) =>
  rewrite({ ...(await pass({})), body: "{}" }, "payment-required", (challenge) => {
    challenge.error = "invalid_batch_settlement_evm_cumulative_amount_mismatch";
    const { extra } = challenge.accepts.find(({ scheme }) => scheme === CHANNEL);
    extra.channelState = { chargedCumulativeAmount: String(charged) };
  });

const receipt = (charged) => async (pass) =>
  rewrite(await pass(), "payment-response", ({ extra }) => {
    extra.chargedAmount = String(charged);
    extra.channelState.chargedCumulativeAmount = String(charged);
  });

describe("a seller gets no voucher above the prices of the calls", { concurrency: 3 }, () => {
  // The lie that three calls are told, how each ends, and all the vouchers after the opening one.
  const LIES = {
    "by receipts that overstate": [receipt(900_000), 0, [2000, 3000, 4000]],
    "by receipts that understate": [receipt(0), 0, [2000, 3000, 4000]],
    "by corrections that overstate": [correction(900_000), 3, [2000, 3000, 4000]],
    "by corrections that never end": [correction(1000), 3, Array(6).fill(2000)],
  };
  for (const [name, [lie, exit, vouchers]] of Object.entries(LIES)) {
    test(name, async () => {
      const { buyer, proxy } = await meet(CHANNEL);
      proxy.meddle = lie;
      for (let call = 0; call < 3; call++) {
        assertHas(await buyer.fetch(proxy.forecast, ...DEPOSIT), { exit });
      }
      assert.deepEqual(proxy.vouchers(), [1000, ...vouchers]);
      assert.deepEqual(await transfersFrom(chain, buyer.address), [1_000_000n]);

      // Whatever the seller could claim still counts as bought.
      const counted = (await buyer.history()).filter(({ state }) => state !== "released");
      assert.ok(counted.length * 1000 >= Math.max(...vouchers), JSON.stringify(counted));
    });
  }

  test("by correcting a refund", async () => {
    const { buyer, proxy } = await meet(CHANNEL);
    proxy.meddle = correction(900_000);
    await buyer.refusal(["wallet", "batch", "refund", (await buyer.channels())[0].id]);
    assert.deepEqual(proxy.vouchers(), [1000, 1000, 1000]);
    proxy.meddle = undefined;
    assert.equal(await cost(buyer), 1000);
  });
});
