// Payments that someone else submitted long ago, on nodes that keep little of the past.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { newAccount } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import {
  both,
  FUNDS,
  noLogs,
  openHostedShop,
  PRICE,
  statesKept,
  tenBlocksOfLogs,
} from "../support/hosted-nodes.mjs";
import { sentBy } from "../support/mining.mjs";
import { nowSecs, submission } from "../support/payments.mjs";
import { startRollup } from "../support/rollup.mjs";
import { until } from "../support/until.mjs";

const chain = await startRollup();
const stranger = newAccount();
const submit = ({ payment }) =>
  chain.sendAs(stranger, "transferWithAuthorization", ...submission(payment));

async function sell(manner, changes) {
  const shop = await openHostedShop(null, chain, { role: "gateway", manner });
  const sale = await shop.buy(await chain.wallet(FUNDS), changes);
  return { shop, ...sale, soldMs: Date.now() };
}

const SEARCHABLE = {
  "ten blocks of logs": tenBlocksOfLogs,
  "ten blocks of logs and no old states": both(tenBlocksOfLogs, statesKept(128)),
  "old states and no logs": noLogs,
};
const blind = both(noLogs, statesKept(128));

const unknown = await sell(blind);
const released = { shop: await openHostedShop(null, chain, { role: "gateway", manner: blind }) };
released.payment = await released.shop.sign(await chain.wallet(FUNDS));
assert.equal((await released.shop.send(released.payment, "weather/broken")).status, 500);
const sales = await Promise.all(Object.values(SEARCHABLE).map((manner) => sell(manner)));
await chain.leap(1600);
for (const sale of [unknown, released, ...sales]) sale.theirs = await submit(sale);
await chain.leap(200);

describe("a payment that someone else submitted 1,600 blocks later", { concurrency: true }, () => {
  for (const [index, name] of Object.keys(SEARCHABLE).entries()) {
    test(`is found with ${name}`, async (t) => {
      const { shop, id, theirs } = sales[index];
      const start = shop.node.calls.length;
      const worker = await shop.startWorker();
      const record = await until("it is settled or has failed", async () => {
        await sleep(250);
        const record = await shop.record(id);
        return ["settled", "failed"].includes(record.status) && record;
      });
      await worker.stop();
      t.diagnostic(JSON.stringify(shop.node.tally(start)));

      const place = { transaction: theirs.transactionHash, block: Number(theirs.blockNumber) };
      assertHas(record, { status: "settled", debt: null, ...place });
      assert.deepEqual([await shop.earned(), await sentBy(chain, shop.relayer)], [PRICE, 0]);
    });
  }

  test("is unknown with neither, holds back no answer, and can be written off", async () => {
    const { shop, id, soldMs } = unknown;
    await shop.startWorker();
    // Any other payment that has waited for a minute holds back every answer.
    await sleep(soldMs + 62_000 - Date.now());
    const { status, reason, debt } = await shop.record(id);
    assert.match(`${status} ${reason}`, /^(validated|settling) unknown:/);
    assert.equal(debt, null);

    const validBefore = String(nowSecs() + 900);
    const next = await shop.buy(await chain.wallet(FUNDS), { validBefore });
    assert.doesNotMatch(await (await shop.admin("/metrics")).text(), /^farthing_withheld_total/m);
    assert.deepEqual(await shop.ask("/problems"), []);
    await shop.untilRecord(next.id, { status: "settling" });
    assert.equal(await shop.metric('alerts_total{kind="outcome_unknown"}'), 1);

    const { code, stderr } = await shop.command("write-off", id);
    assert.equal(code, 0, stderr);
    assertHas(await shop.record(id), { debt: "written_off" });
  });

  test("is counted as unknown by a reconciliation that can read neither", async () => {
    const { reports, error } = await released.shop.commandJson("reconcile");
    assert.equal(error, undefined);
    assertHas(reports[0], { payments: 1, unknown: 1, discrepancies: [] });
  });
});
