// What marks a payer, so that its answers wait, and how the operator clears that.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain, USDC } from "../support/chain.mjs";
import { healthy, on, startFlakyNode } from "../support/flaky-node.mjs";
import { nowSecs } from "../support/payments.mjs";
import { defaults, openShop, PRICE } from "../support/shop.mjs";
import { receiptOf } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const pathOf = ({ address }) => `/networks/base-sepolia/payers/${address}`;
const failuresOf = async (shop, payer) => (await shop.ask(pathOf(payer))).failures;
const hasWaited = (sale) => receiptOf(sale).transaction !== "";

// Each keeps a payment from settling until `expire()` has moved the chain past it.
const OUTAGES = {
  async "no worker runs"({ shop, expire }) {
    await expire();
    await shop.startWorker();
  },
  async "our node cannot simulate it"({ shop, node, id, expire }) {
    const error = { code: -32603, message: "internal error" };
    node.fault = on("eth_estimateGas", (call, forward) =>
      call.params[0].to?.toLowerCase() === USDC.toLowerCase() ? { error } : forward(call),
    );
    await shop.startWorker();
    await until("the worker has tried it", async () => (await shop.record(id)).reason);
    await expire();
    node.fault = healthy;
  },
};

for (const [outage, outlast] of Object.entries(OUTAGES)) {
  test(`a payment that expires while ${outage} is a debt, and does not mark its payer`, async (t) => {
    const chain = await startChain();
    const node = await startFlakyNode(chain);
    const network = { rpc: [node.url], max_attempts: 10 };
    const shop = await openShop(t, chain, { role: "gateway", network });
    const [payer, expiry] = [await chain.wallet(5000), nowSecs() + 200];
    const { id } = await shop.buy(payer, { validBefore: String(expiry) });
    await outlast({ shop, node, id, expire: () => chain.rpc("evm_mine", expiry) });

    const { reason } = await shop.untilRecord(id, { status: "failed", debt: "open" });
    assert.match(reason, /expired/);
    assert.equal(await failuresOf(shop, payer), 0);
    const next = await shop.buy(payer);
    assert.equal(hasWaited(next), false);
    await shop.untilSettled(next);
    assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [4000n, PRICE]);
  });
}

// Each forgives a sale's payer, and gives the code of a refusal.
const WAYS = {
  async "payments forgive"(shop, { id, payer }) {
    const { code, error, forgiven } = await shop.commandJson("forgive", id);
    assert.deepEqual([code, forgiven], error ? [1, undefined] : [0, payer.address]);
    return error?.code;
  },
  async "the operator API"(shop, { payer }) {
    const response = await shop.admin(`${pathOf(payer)}/forgive`, "POST");
    const { code, failures } = await response.json();
    assert.deepEqual([response.status, failures], code ? [409, undefined] : [200, 0]);
    return code;
  },
};

for (const [way, forgive] of Object.entries(WAYS)) {
  test(`${way} lets one payer be served at once again, and leaves the debt`, async (t) => {
    const shop = await openShop(t, chain, { role: "gateway", network: { max_attempts: 1 } });
    const [sale, other] = await defaults(chain, shop, 2);
    const { payer } = sale;
    await chain.send("mint", payer.address, 5000n);
    await shop.startWorker();
    const before = await shop.buy(payer);

    assert.equal(await forgive(shop, sale), undefined);
    assert.deepEqual([await failuresOf(shop, payer), await failuresOf(shop, other.payer)], [0, 1]);
    const after = await shop.buy(payer);
    assert.deepEqual([hasWaited(before), hasWaited(after)], [true, false]);
    assert.equal(await forgive(shop, sale), "not_allowed");

    assert.equal((await shop.events("operator")).filter((event) => event === "forgave").length, 1);
    assert.equal((await shop.record(sale.id)).debt, "open");
    await shop.untilSettled(before, after);
    assert.deepEqual([await chain.balanceOf(payer.address), await shop.earned()], [3000n, 2000n]);
  });
}
