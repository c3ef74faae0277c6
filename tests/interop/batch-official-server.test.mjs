// Our command line pays the official `batch-settlement` server, which has the official facilitator.

import assert from "node:assert/strict";
import { test } from "node:test";
import { followMoney, SCHEME } from "../support/batch.mjs";
import { officialFacilitator, startBatchServer } from "../support/batch-official.mjs";
import { railBuyer, SMALL_DEPOSIT } from "../support/rail-cli.mjs";
import { startRailChain } from "../support/rails.mjs";

const chain = await startRailChain({ multicall: true });
const facilitator = await officialFacilitator(chain);
const FLAGS = ["--rail", SCHEME, ...SMALL_DEPOSIT];

async function meet() {
  const [server, buyer] = [await startBatchServer(facilitator), await railBuyer(chain)];
  const assertMoney = await followMoney(chain, server.seller, buyer);
  async function buy(calls) {
    for (let call = 0; call < calls; call++) {
      assert.equal(await buyer.buy(server.forecast, ...FLAGS), SCHEME);
    }
  }
  return { ...server, buyer, buy, assertMoney };
}

test("deposits, tops up, is refunded, and pays again", async () => {
  const { buyer, buy, manager, assertMoney } = await meet();
  await buy(11);
  await assertMoney({ locked: 20_000n });
  await buyer.refundAll();
  await manager.settle();
  await assertMoney({ earned: 11_000n });

  await buy(2);
  await buyer.refundAll();
  await manager.settle();
  await assertMoney({ earned: 13_000n });
});

test("is not charged for a failed call, even one that deposits", async () => {
  const { buyer, buy, broken, manager, assertMoney } = await meet();
  for (let round = 0; round < 2; round++) {
    assert.equal((await buyer.fetch(broken, ...FLAGS)).status, 500);
    await buy(1);
  }
  await manager.claimAndSettle();
  await assertMoney({ earned: 2000n, locked: 8000n });
  await buyer.refundAll();
  await assertMoney({ earned: 2000n });
});

test("deposits again after a refund that it did not ask for", async () => {
  const { buy, manager, assertMoney } = await meet();
  await buy(2);
  await manager.refund();
  await buy(1);
  await manager.claimAndSettle();
  await assertMoney({ earned: 3000n, locked: 9000n });
});

test("calls that start together take turns", async () => {
  const { buy, manager, assertMoney } = await meet();
  await Promise.all([buy(1), buy(1), buy(1), buy(1)]);
  await manager.claimAndSettle();
  await assertMoney({ earned: 4000n, locked: 6000n });
});
