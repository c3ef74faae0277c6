// A node whose history has a gap finds no transaction there. That is never taken for a no, and what
// was given up for it is mended once a node shows it.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { run, scratchFile } from "../support/cli.mjs";
import { FUNDS, startSolana } from "../support/solana.mjs";
import { open, openShop, PRICE } from "../support/solana-shop.mjs";
import { sql } from "../support/sql.mjs";
import { until } from "../support/until.mjs";

async function openWithReserve() {
  const chain = await startSolana();
  const reserve = await chain.fundedWallet();
  const shop = await openShop(chain, {
    admin: { listen: "127.0.0.1:0", token_file: "operator.token", repay: true },
    reserve: { key_file: scratchFile("reserve.json", reserve.key) },
  });
  return { chain, shop, paidOut: async () => FUNDS - (await chain.balanceOf(reserve.address)) };
}

// Hides one transaction, though the node seems to have its block, until the gateway gives it up.
async function hide(chain, shop, id) {
  const isIt = ({ signature }) => signature === transaction;
  const { transaction } = await until(
    "it is in a block",
    async () => Object(await shop.status(id)).block && shop.status(id),
  );
  const [hidden] = chain.landed.splice(chain.landed.findIndex(isIt), 1);
  chain.isDropping = true;
  await chain.expire();
  await shop.untilStatus(id, "failed");
  chain.isDropping = false;
  return () => chain.landed.push(hidden);
}

describe("a gap", { concurrency: true }, () => {
  test("leaves a served payment unknown, and no debt", async () => {
    const chain = await startSolana();
    const first = await openShop(chain);
    const { id } = await first.buy(await chain.fundedWallet());
    await first.process.stop("SIGKILL");
    const [{ slot }] = chain.landed;
    chain.lacks = (it) => it >= slot && it < slot + 50;
    chain.advance(400);
    const shop = await open(first);
    const row = () => shop.operator(`payments/${id}`);
    await until("it is unknown", async () => /^unknown/.test((await row()).reason));
    assert.deepEqual([(await row()).status, (await row()).debt], ["settling", null]);
  });

  test("that hid a payment is mended by reconciling, after its expiry too, and the reserve pays nothing", async () => {
    const { chain, shop, paidOut } = await openWithReserve();
    const { id } = await shop.buy(await chain.fundedWallet());
    (await hide(chain, shop, id))();
    sql(`${shop.folder}/farthing.db`, "UPDATE payments SET expires_at_secs = 1; SELECT 1");
    assert.match(
      (await shop.operator(`payments/${id}/repay`, "POST")).message,
      /has paid .* after all/,
    );
    const { output } = await run(["payments", "--config", shop.file, "reconcile"]);
    assert.match(output, /it will be marked settled/);
    await shop.untilStatus(id, "settled");
    assert.deepEqual([await chain.balanceOf(shop.seller.address), await paidOut()], [PRICE, 0n]);
  });

  test("that hid the reserve's payment does not make it pay again", async () => {
    const { chain, shop, paidOut } = await openWithReserve();
    const { id } = await shop.buy(await chain.fundedWallet());
    await hide(chain, shop, id);
    const repay = async () =>
      assert.equal((await shop.operator(`payments/${id}/repay`, "POST")).debt, "paying");
    await repay();
    const payout = (await shop.operator("payments")).payments.find(
      (it) => it.delivery === "payout",
    ).id;
    (await hide(chain, shop, payout))();
    await repay();
    await shop.untilStatus(payout, "settled");
    assert.deepEqual(
      [(await shop.operator(`payments/${id}`)).debt, await paidOut()],
      ["paid", PRICE],
    );
  });
});
