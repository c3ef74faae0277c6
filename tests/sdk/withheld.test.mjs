// An answer that a gateway withholds is asked for again, with the one payment that can fetch it.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { createBuyer, fileStore } from "farthing/rails";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { failsWith, newPayer, PAYMENT_ID } from "../support/sdk.mjs";
import { hangUp, serve, startSeller } from "../support/seller.mjs";
import {
  copiesAt,
  OUTAGES,
  outage,
  refuse,
  serveFromCredit,
  startWithholder,
  withhold,
} from "../support/withholding.mjs";

const PAYERS = {
  createPayingFetch: async ({ url }, init) => (await newPayer())(url, init),
  async createBuyer({ url }, init) {
    const means = { key: newAccount().key, rpc: url, store: fileStore(scratchFolder()) };
    return (await createBuyer({ ...means, maxPerCall: "$0.01" })).fetch(url, init);
  },
};

for (const [name, buy] of Object.entries(PAYERS)) {
  describe(name, { concurrency: 3 }, () => {
    test("asks again through an outage and a broken connection", async () => {
      const seller = await startWithholder(withhold, outage("chain_unavailable"), hangUp, serve);
      const response = await buy(seller);
      assert.deepEqual([await response.text(), response.payment.moneyMoved], ["served", "yes"]);
      assert.deepEqual(copiesAt(seller), [4, 1]);
    });

    for (const moneyMoved of ["no", "yes"]) {
      test(`stops at a replay whose money_moved is ${moneyMoved}`, async () => {
        const seller = await startWithholder(withhold, refuse(409, "payment_replayed", moneyMoved));
        await failsWith(buy(seller), "payment_replayed", { moneyMoved });
        assert.deepEqual(copiesAt(seller), [2, 1]);
      });
    }

    for (const code of [...OUTAGES, "settlement_timeout"]) {
      test(`reports a first ${code} that cost nothing`, async () => {
        const seller = await startWithholder(outage(code));
        await failsWith(buy(seller), code);
        assert.deepEqual(copiesAt(seller), [1, 1]);
      });
    }

    test("stops when its caller aborts", async () => {
      const stop = new AbortController();
      const seller = await startWithholder(withhold, () => stop.abort());
      const unknown = { moneyMoved: "maybe", paymentId: PAYMENT_ID };
      await failsWith(buy(seller, { signal: stop.signal }), "answer_lost", unknown);
    });

    test("does not ask a seller that stores no answers", async () => {
      const seller = await startSeller({ paid: withhold });
      await failsWith(buy(seller), "settlement_timeout", { moneyMoved: "yes" });
      assert.deepEqual(copiesAt(seller), [1, 1]);
    });

    test("takes an answer that was paid from credit", async () => {
      const response = await buy(await startWithholder(serveFromCredit));
      const { moneyMoved, status } = response.payment;
      assert.deepEqual([await response.text(), moneyMoved, status], ["served", "no", "released"]);
    });
  });
}
