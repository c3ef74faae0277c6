// Our payers on `upto`, and on `exact` by Permit2, with the official server and with ours.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createPayingFetch, verifyReceipt } from "farthing";
import { createBuyer, fileStore } from "farthing/rails";
import { buying, hire } from "../support/agents.mjs";
import { startChain } from "../support/chain.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { runJson, startupError } from "../support/cli.mjs";
import { configure } from "../support/gateway.mjs";
import { CHAT, COST, chat, METERS, sellModel } from "../support/models.mjs";
import { startOfficialServer } from "../support/official.mjs";
import { paymentId } from "../support/payments.mjs";
import { approvePermit2, officialUptoFetch, placePermit2 } from "../support/permit2.mjs";
import { failsWith } from "../support/sdk.mjs";
import { openShop, wallets } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const FUNDS = 1_000_000n;
const chain = await startChain({ multicall: true });
await placePermit2(chain);
const official = await startOfficialServer(chain, { permit2: true });
const shop = await sellModel(null, chain);
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));
const buyerOf = ({ key }, limits) =>
  createBuyer({ key, rpc: chain.url, store: fileStore(scratchFolder()), ...limits });

test("with a node, the SDK and the command line pay the official server with no gas", async () => {
  const [first, second] = await wallets(chain, 2, FUNDS);
  const [sdk, cli] = [await buyerOf(first, { maxPerCall: "$0.01" }), await cliBuyer(chain, second)];
  for (const [path, rail, amount] of [
    ["/metered", "upto", "1234"],
    ["/permit2", "exact", undefined],
  ]) {
    const { payment } = await sdk.fetch(official.url + path);
    const shown = (await cli.json(["fetch", official.url + path, "--max", "$0.01"])).payment;
    for (const it of [payment, shown])
      assert.deepEqual([it.rail, it.metered?.amount], [rail, amount]);
  }
  assert.deepEqual([await spentBy(first), await spentBy(second)], [2234n, 2234n]);
});

test("with no node, a wallet's signer pays it once Permit2 is approved, and is told so before", async () => {
  const signer = await chain.wallet(FUNDS);
  const pay = await createPayingFetch({ signer, maxPerCall: "$0.01" });
  await failsWith(pay(`${official.url}/metered`), "permit2_allowance_required");
  await approvePermit2(chain, signer);
  assert.equal((await pay(`${official.url}/metered`)).status, 200);
  assert.equal(await spentBy(signer), 1234n);
});

test("a limit holds the maximum until the chain shows the charge, directly or in a batch", async (t) => {
  const beforeServing = ({ file }) => runJson(["deploy", "--config", file]);
  for (const seller of [shop, await sellModel(t, chain, { beforeServing })]) {
    const limits = { maxPerCall: "$0.05", maxTotal: "$0.06" };
    const buyer = await buyerOf(await chain.wallet(FUNDS), limits);
    const ask = (members) => buyer.fetch(seller.url + CHAT, chat(members));
    const first = await ask({ stream: true, mock: { pause: "holding" } });
    await failsWith(ask(), "budget_exhausted");
    await seller.model.resume("holding");
    await first.text();
    await seller.untilSettled({ id: paymentId(first) });
    assert.equal(buyer.committed, "0.05 USDC");
    await chain.mine(12);
    await seller.untilSettled({ id: paymentId(await ask()) });
    await chain.mine(12);
    await buyer.updateBudget();
    assert.equal(buyer.committed, "0.000916 USDC");
  }
});

test("a plugin's budget gets the rest back, across runs", async () => {
  const [wallet, limits] = [await chain.wallet(FUNDS), { per_call: "$0.05", total: "$0.051" }];
  const agent = hire({ chain, wallet, grants: buying([shop], limits) });
  const { method, body } = chat({ stream: true });
  const outcomes = [];
  for (const calls of [1n, 2n, 3n, 3n]) {
    const [result] = await agent.results({ do: "fetch", url: shop.url + CHAT, method, body });
    outcomes.push(result.error?.code ?? result.status);
    await chain.untilBalance(wallet.address, FUNDS - calls * COST.openai);
  }
  assert.deepEqual(outcomes, [200, 200, 200, "budget_exhausted"]);
  const { purchases } = await agent.budget();
  assert.deepEqual(
    new Set(purchases.map((it) => `${it.state} ${it.amount}`)),
    new Set(["spent 458"]),
  );
});

test("a token without EIP-3009 is sold on exact through Permit2", async (t) => {
  const seller = await openShop(t, chain, { network: { token: { eip3009: false } } });
  const [ours, theirs] = await wallets(chain, 2, FUNDS);
  const pay = await createPayingFetch({ signer: ours, maxPerCall: "$0.01" });
  for (const fetch of [pay, officialUptoFetch(chain, theirs)]) {
    const id = paymentId(await fetch(seller.urlOf()));
    const receipt = await until("it is attested", async () => (await seller.status(id)).receipt);
    await verifyReceipt(receipt, { rpc: chain.url });
  }
  assert.equal(await seller.earned(), 2000n);
});

test("a metered route that cannot be sold is refused at the start", async () => {
  const bare = await startChain();
  const route = METERS[`POST ${CHAT}`];
  const model = (small) => ({ ...route, models: { small } });
  for (const [entry, keys, words] of [
    [route, {}, /has not deployed its Permit2 proxy/],
    [route, { rails: ["exact"] }, /is metered, so `rails` needs "upto"/],
    [{ ...route, exact: true }, { rails: ["upto"] }, /`rails` needs "exact"/],
    [route, { dynamic_price: {} }, /goes with none of/],
    [{ ...route, price: "$1" }, {}, /a `price`, or else a `meter` and its `max`/],
    [{ ...route, max: "free" }, {}, /cannot be "free"/],
    [{ ...route, models: {} }, {}, /needs `models`/],
    [{ ...route, meter: "gemini" }, {}, /unknown variant `gemini`/],
    [model({ input: "$1" }), {}, /model "small": it needs `output`/],
    [model({ input: 1, output: "$1" }), {}, /model "small": an amount is text/],
  ]) {
    const llm = { upstream: shop.model.url, prices: { "POST /chat": entry }, ...keys };
    assert.match(await startupError((await configure(bare, { providers: { llm } })).file), words);
  }
});
