// Which rail `farthing fetch` takes when one route offers all four, and what that costs the wallet.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { assertHas } from "../support/channel-cli.mjs";
import { CHANNEL, collected, DEPOSIT, railBuyer, transfersFrom } from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";

const chain = await startRailChain();
const shop = await openRailShop(null, chain);
const [FORECAST, BROKEN] = [shop.urlOf(), shop.urlOf("weather/broken")];
const only = (...rails) => rails.flatMap((rail) => ["--rail", rail]);
const allowance = ({ address }) => chain.read("allowance", address, shop.contracts.facilitator);

async function buyerWith(...rails) {
  const buyer = await railBuyer(chain);
  for (const rail of rails) await buyer.prepare(rail, FORECAST);
  return buyer;
}

async function paidOut({ address }) {
  await collected(shop, address);
  return transfersFrom(chain, address);
}

describe("the choice of a rail", { concurrency: 3 }, () => {
  test("with nothing set up it is exact, and nothing is locked or approved", async () => {
    const buyer = await buyerWith();
    assert.equal(await buyer.buy(FORECAST), "exact");
    assert.deepEqual(await paidOut(buyer), [1000n]);
    assert.deepEqual([await allowance(buyer), await buyer.channels()], [0n, []]);
    assert.equal(await chain.client.getTransactionCount(buyer), 0);
  });

  test("each cheaper rail takes over once it is ready, and --rail narrows that", async () => {
    const buyer = await buyerWith();
    for (const rail of RAILS.slice(1)) {
      await buyer.prepare(rail, FORECAST);
      assert.equal(await buyer.buy(FORECAST), rail);
    }
    for (const rail of RAILS) assert.equal(await buyer.buy(FORECAST, ...only(rail)), rail);
    assert.equal(await buyer.buy(FORECAST, ...only("exact", "bond")), "bond");

    await collected(shop, buyer.address);
    assert.equal(await allowance(buyer), 998_000n);
    assertHas(await buyer.wallet("bond", "show"), { bond: "0.897 USDC", available: "0.897 USDC" });
    assertHas((await buyer.channels())[0], { charged: "0.003 USDC", unspent: "0.997 USDC" });
    assert.equal(await buyer.outlay(), 2_003_000n);
  });

  test("--pay-to refuses another payee on every rail, before anything is signed", async () => {
    const buyer = await buyerWith("invoice", "bond");
    const toOther = buyer.fetchArgs(FORECAST, "--pay-to", buyer.address, ...DEPOSIT);
    const { code, message } = await buyer.refusal(toOther);
    const refused = RAILS.filter((rail) => message.includes(`${rail}: it pays ${shop.seller}`));
    assert.deepEqual([code, refused, await buyer.history()], ["no_acceptable_offer", RAILS, []]);
    assert.equal(await buyer.buy(FORECAST, "--pay-to", shop.seller), "bond");
  });

  test("without a node it is exact, whatever is set up", async () => {
    const buyer = await buyerWith("invoice", "bond");
    const options = { env: { FARTHING_RPC: undefined } };
    assert.equal((await buyer.json(buyer.fetchArgs(FORECAST), options)).payment.rail, "exact");
    for (const flags of [DEPOSIT, only("bond"), only("invoice")]) {
      const { output, code } = await buyer.run(buyer.fetchArgs(FORECAST, ...flags), options);
      assert.notEqual(code, 0);
      assert.match(output, /needs a node.*--rpc or --config/);
    }
    assert.deepEqual(await paidOut(buyer), [1_000_000n, 1000n]);
  });

  // The flags, the rail, the transfers out of the wallet, and the allowance that is left.
  const DEPOSITS = {
    "opens a channel": [DEPOSIT, CHANNEL, [1_000_000n], 0n],
    "is a permit on the invoice rail": [
      [...DEPOSIT, ...only("invoice")],
      "invoice",
      [1000n],
      999_000n,
    ],
    "under the seller's minimum is a permit": [
      ["--deposit", "0.099999 USDC"],
      "invoice",
      [1000n],
      98_999n,
    ],
    "under the price is not made": [["--deposit", "0.000999 USDC"], "exact", [1000n], 0n],
    "over the balance opens no channel": [
      ["--deposit", "11 USDC", ...only(CHANNEL, "exact")],
      "exact",
      [1000n],
      0n,
    ],
    "is never a bond": [[...DEPOSIT, ...only("bond", "exact")], "exact", [1000n], 0n],
  };
  for (const [name, [flags, rail, transfers, left]] of Object.entries(DEPOSITS)) {
    test(`a --deposit ${name}, and needs no gas`, async () => {
      const buyer = await railBuyer(chain, await chain.wallet(10_000_000));
      assert.equal(await buyer.buy(FORECAST, ...flags), rail);
      assert.deepEqual([await paidOut(buyer), await allowance(buyer)], [transfers, left]);
    });
  }

  const UNREADY = {
    invoice: /wallet allowance set|--deposit/,
    bond: /wallet bond deposit/,
    [CHANNEL]: /--deposit/,
  };
  for (const [rail, advice] of Object.entries(UNREADY)) {
    test(`--rail ${rail} signs nothing when it is not ready, and says what to do`, async () => {
      const buyer = await buyerWith();
      const error = await buyer.refusal(buyer.fetchArgs(FORECAST, ...only(rail)));
      assertHas(error, { code: "no_acceptable_offer", money_moved: "no" });
      assert.deepEqual(await buyer.history(), []);
      assert.match(error.message, advice);
    });
  }

  test("--max holds on each rail, and before any deposit", async () => {
    const buyer = await buyerWith("invoice", "bond");
    for (const rail of RAILS) {
      const args = (max) => ["fetch", FORECAST, "--max", max, ...DEPOSIT, ...only(rail)];
      assertHas(await buyer.refusal(args("0.000999 USDC")), { code: "over_limit", exit: 3 });
      assert.deepEqual(await buyer.channels(), []);
      assert.equal((await buyer.json(args("0.001 USDC"))).payment.rail, rail);
    }
    assert.equal((await buyer.history()).length, RAILS.length);
  });

  test("a bond and an allowance that are used up, by failed calls too, give way", async () => {
    const buyer = await buyerWith();
    assertHas(await buyer.wallet("bond", "deposit", "0.003334 USDC"), { bond: "0.003 USDC" });
    await buyer.wallet("allowance", "set", FORECAST, "0.002 USDC");
    const calls = [
      [FORECAST, "bond", "yes"],
      [BROKEN, "bond", "no"],
      [FORECAST, "bond", "yes"],
      [BROKEN, "invoice", "no"],
      [FORECAST, "invoice", "yes"],
      [FORECAST, "exact", "yes"],
    ];
    for (const [url, rail, money_moved] of calls) {
      assertHas((await buyer.fetch(url)).payment, { rail, money_moved });
    }
    assert.deepEqual(await paidOut(buyer), [3334n, 1000n, 1000n]);

    // The chain has room on both, but the seller still holds the failed calls' intents.
    assertHas(await buyer.wallet("bond", "show"), { bond: "0.001 USDC", available: "0 USDC" });
    assert.equal(await allowance(buyer), 1000n);
    const error = await buyer.refusal(buyer.fetchArgs(FORECAST, ...only("bond", "invoice")));
    assert.match(error.message, /bond has 0 USDC left.*allowance for 0x\w+ has 0 USDC left/);
  });

  test("a bond that other books deposited pays only when its rail is named", async () => {
    const elsewhere = await railBuyer(chain, (await buyerWith("bond")).account);
    assert.equal(await elsewhere.buy(FORECAST), "exact");
    assert.equal(await elsewhere.buy(FORECAST, ...only("bond")), "bond");
  });
});
