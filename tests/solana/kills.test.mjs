// The gateway is killed at each step of a payment on Solana. Its buyer pays at most once, the provider
// runs at most once, and whoever paid gets the answer or the money.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { describe, test } from "node:test";
import { scratchFile } from "../support/cli.mjs";
import { FUNDS, startSolana } from "../support/solana.mjs";
import { open, openShop, PRICE } from "../support/solana-shop.mjs";
import { until } from "../support/until.mjs";

// Kills a shop at a request to the node, before or after that has its effect, and starts it again.
async function killAt([when, method, count = 1], { whileDown, tables, ...changes } = {}) {
  const chain = await startSolana();
  const [first, buyer] = [await openShop(chain, await tables?.(chain)), await chain.fundedWallet()];
  const payment = await first.sign(buyer, changes);
  const kill = () => first.process.stop("SIGKILL");
  let seen = 0;
  if (when === "provider") first.upstream.answer = kill;
  chain[when] = async (asked) => {
    if (asked !== method || ++seen !== count) return;
    await kill();
    throw new Error("nobody is left to hear this");
  };
  const lost = await first.send(payment).catch(() => "lost");
  await until("it is killed", () => first.process.ended);
  assert.equal(await first.process.exit, "SIGKILL");
  first.upstream.answer = undefined;
  await whileDown?.(chain);
  const shop = await open(first);
  const [row] = (await shop.operator("payments")).payments;
  const outcome = async () => [
    FUNDS - (await chain.balanceOf(buyer.address)),
    await chain.balanceOf(shop.seller.address),
    shop.upstream.requests.length,
  ];
  return { chain, shop, buyer, payment, lost, id: row?.id, outcome };
}

const STEPS = {
  "while it is verified": ["before", "simulateTransaction"],
  "once it is captured, and not yet signed": ["before", "simulateTransaction", 2],
  "once it is signed, and not yet sent": ["before", "sendTransaction"],
  "once it is sent": ["after", "sendTransaction"],
  "once it is in a block that the ledger has not seen": ["after", "getSignatureStatuses"],
};

describe("a kill", { concurrency: true }, () => {
  for (const [step, at] of Object.entries(STEPS)) {
    test(`${step}: the same payment then gets its answer`, async () => {
      const { chain, shop, payment, lost, outcome } = await killAt(at, {
        identifier: randomUUID(),
      });
      assert.equal(lost, "lost");
      const { text, id } = await shop.send(payment);
      assert.equal(text, "sunny");
      assert.deepEqual(await outcome(), [PRICE, PRICE, 1]);
      await shop.settled(id);
      assert.deepEqual(
        [chain.landed.length, (await shop.operator(`payments/${id}`)).gas_wei],
        [1, "10001000000000"],
      );
    });
  }

  test("while the provider runs: nothing is charged, and the payment buys no second run", async () => {
    const { chain, shop, payment, id, outcome } = await killAt(["provider"], {
      tables: () => ({ provider: { timeout_secs: 5 } }),
    });
    assert.equal((await shop.send(payment)).error.code, "payment_replayed");
    await shop.untilStatus(id, "released");
    assert.deepEqual([await outcome(), chain.sent], [[0n, 0n, 1], []]);
  });

  test("before it is sent, for longer than its blockhash lives: it is released", async () => {
    const { shop, id, outcome } = await killAt(["before", "sendTransaction"], {
      whileDown: (chain) => chain.expire(),
    });
    await shop.untilStatus(id, "released");
    assert.deepEqual(await outcome(), [0n, 0n, 1]);
  });

  test("after it is served, and before it is final: it settles, with a receipt", async () => {
    const chain = await startSolana();
    const first = await openShop(chain);
    const { id } = await first.buy(await chain.fundedWallet());
    await first.process.stop("SIGKILL");
    // Long enough for the node's cache of statuses to forget it.
    chain.advance(400);
    const shop = await open(first);
    await until("it has a receipt", async () => (await shop.status(id)).receipt);
    assert.deepEqual([chain.landed.length, await chain.balanceOf(shop.seller.address)], [1, PRICE]);
  });

  const sent = ["after", "sendTransaction"];
  const gateway = { listen: "127.0.0.1:0", inclusion_wait_secs: 15 };

  test("after it is sent, with no stored answer: its credit pays for the buyer's next call", async () => {
    const { chain, shop, buyer, id, outcome } = await killAt(sent, { tables: () => ({ gateway }) });
    await shop.settled(id);
    await until("it is owed", async () => (await shop.status(id)).remedy?.kind === "credit");
    assert.equal((await shop.buy(buyer)).text, "sunny");
    assert.deepEqual([await outcome(), chain.landed.length], [[PRICE, PRICE, 2], 1]);
  });

  test("the same, with a reserve wallet: it is refunded once, though the first refund is dropped", async () => {
    let reserve;
    async function tables(chain) {
      reserve = await chain.fundedWallet();
      return { gateway, reserve: { key_file: scratchFile("reserve.json", reserve.key) } };
    }
    const { chain, shop, id, outcome } = await killAt(sent, { tables });
    await until("it is in a block", () => chain.landed.length);
    chain.isDropping = true;
    await shop.settled(id);
    await until(
      "a refund is sent",
      () => chain.sent.some(({ accounts }) => accounts.includes(reserve.address)),
      120_000,
    );
    await chain.expire();
    await until("it is owed again", async () => (await shop.status(id)).remedy.status === "open");
    chain.isDropping = false;
    const { remedy } = await shop.operator(`payments/${id}/repay`, "POST");
    await shop.settled(remedy.payment);
    assert.deepEqual(
      [await outcome(), await chain.balanceOf(reserve.address)],
      [[0n, PRICE, 1], FUNDS - PRICE],
    );
    assert.equal((await shop.status(id)).remedy.status, "paid");
    assert.equal((await shop.operator(`payments/${id}/repay`, "POST")).code, "not_allowed");
  });
});
