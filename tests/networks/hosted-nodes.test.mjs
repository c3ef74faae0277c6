// A seller at the defaults, on each hosted node, turns no buyer away and keeps a true ledger.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { assertHas } from "../support/channel-cli.mjs";
import {
  FUNDS,
  HOSTED,
  openHostedShop,
  PRICE,
  steadily,
  untilSettledCount,
} from "../support/hosted-nodes.mjs";
import { startRollup } from "../support/rollup.mjs";
import { balances, wallets } from "../support/shop.mjs";

const [CALLS, PER_SECOND, BUYERS] = [90, 3, 30];
const chain = await startRollup();

describe("90 calls from 30 occasional buyers are served and paid", { concurrency: true }, () => {
  for (const [place, [name, manner]] of Object.entries(HOSTED).entries()) {
    test(`on ${name}`, async (t) => {
      const buyers = await wallets(chain, BUYERS, FUNDS);
      // A lagging node must have seen their money, and the sellers' batches should not coincide.
      await chain.untilBlocks(4 + 3 * place);
      const shop = await openHostedShop(t, chain, { manner: manner() });
      const answers = await steadily(CALLS, PER_SECOND, async (index) => {
        const response = await shop.send(await shop.sign(buyers[index % BUYERS]));
        return `${response.status} ${await response.text()}`;
      });
      const refusals = answers.filter((answer) => answer !== "200 sunny");
      assert.equal(refusals.length, 0, [...new Set(refusals), shop.process.stderr].join("\n"));

      const payments = await untilSettledCount(shop, CALLS);
      const transactions = new Set(payments.map(({ transaction }) => transaction)).size;
      const { calls, refused } = shop.node;
      t.diagnostic(
        `${transactions} transactions, ${calls.length} calls, ${refused} of them failed`,
      );
      const [total, left] = [BigInt(CALLS) * PRICE, FUNDS - BigInt(CALLS / BUYERS) * PRICE];
      assert.equal(await shop.earned(), total);
      assert.deepEqual(await balances(chain, buyers), Array(BUYERS).fill(left));
      assert.equal(shop.upstream.requests.length, CALLS);

      const { code, reports, error } = await shop.commandJson("reconcile");
      assert.equal(code, 0, JSON.stringify(error ?? reports));
      const sums = { ledger_settled: String(total), chain_paid: String(total) };
      assertHas(reports[0], { ...sums, payments: CALLS, discrepancies: [], unknown: 0 });
    });
  }
});

test("the chain made five blocks a second, by our clock", async () => {
  await chain.untilBlocks(5);
  const head = await chain.client.getBlock();
  const earlier = await chain.client.getBlock({ blockNumber: head.number - 150n });
  assert.equal(head.timestamp - earlier.timestamp, 30n);
  const behindSecs = Date.now() / 1000 - Number(head.timestamp);
  assert.ok(behindSecs >= -0.1 && behindSecs < 5, `the chain is ${behindSecs} s behind`);
});
