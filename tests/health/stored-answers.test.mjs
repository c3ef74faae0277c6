// The total size of the answers that are kept for their `payment-identifier`.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { describe, test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });
const STORES = {
  SQLite: () => "sqlite://farthing.db",
  PostgreSQL: async () => (await startPostgres()).createDatabase(),
};

describe("past max_total_answer_bytes, the oldest answers go", { concurrency: true }, () => {
  for (const [name, urlOf] of Object.entries(STORES)) {
    test(`on ${name}`, async (t) => {
      const upstream = await startServer((_, out) => out.end(randomBytes(100_000).toString("hex")));
      const store = { url: await urlOf(), max_total_answer_bytes: 2_100_000 };
      const providers = { weather: { upstream: upstream.url } };
      const shop = await openShop(t, chain, { store, providers });
      const [payer, sales] = [await chain.wallet(100_000), []];
      for (let count = 0; count < 30; count++) {
        const payment = withIdentifier(await shop.sign(payer));
        sales.push({ payment, answer: await served(shop.send(payment)) });
      }

      const isKept = async ({ payment, answer }) => {
        const response = await shop.send(payment);
        const isSame = (await response.text()) === answer;
        assert.equal(response.status, isSame ? 200 : 409);
        return isSame;
      };
      await until("only ten can be left", async () => !(await isKept(sales[19])));
      const kept = await Promise.all(sales.map(isKept));
      const oldest = kept.indexOf(true);
      assert.ok(oldest >= 20 && oldest <= 25, `the oldest that is kept is number ${oldest}`);
      assert.ok(kept.slice(oldest).every(Boolean));
      assert.equal(upstream.requests.length, 30);
    });
  }
});
