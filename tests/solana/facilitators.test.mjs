// On Solana, the official server uses us as its facilitator, and we use the official facilitator.

import assert from "node:assert/strict";
import { afterEach, test } from "node:test";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { ExactSvmScheme } from "@x402/svm/exact/client";
import { fetchAs, run, runJson } from "../support/cli.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { FUNDS, memo, startSolana, USDC } from "../support/solana.mjs";
import { DEVNET } from "../support/solana-node.mjs";
import * as sellers from "../support/solana-shop.mjs";
import { until } from "../support/until.mjs";

const { PRICE } = sellers;
const chain = await startSolana();
const theirs = await sellers.startOfficialFacilitator(chain);
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));
const official = ({ signer }) =>
  wrapFetchWithPayment(
    fetch,
    new x402Client().register(DEVNET, new ExactSvmScheme(signer, { rpcUrl: chain.url })),
  );

const setup = await sellers.stock(chain);
setup.config.facilitator = {
  assets: [USDC.mint],
  payees: [setup.seller.address],
  standard_reasons: true,
};
setup.save();
const ours = await sellers.open(setup);
const delegating = (network) =>
  sellers.openShop(chain, {
    signer: undefined,
    network: { facilitator: { url: theirs.url }, ...network },
  });

afterEach(() => {
  theirs.settle = undefined;
  chain.isDropping = false;
});

async function ask(path, paymentPayload, changes) {
  const body = JSON.stringify({
    x402Version: 2,
    paymentPayload,
    paymentRequirements: { ...paymentPayload.accepted, ...changes },
  });
  return (await fetch(`${ours.url}/${path}`, { method: "POST", body })).json();
}

test("the official server settles the official client's payment through us", async () => {
  const { kinds, signers } = await (await fetch(`${ours.url}/supported`)).json();
  const feePayer = ours.feePayer.address;
  assert.deepEqual(
    [kinds[0], signers],
    [
      { x402Version: 2, scheme: "exact", network: DEVNET, extra: { feePayer } },
      { [DEVNET]: [feePayer] },
    ],
  );
  const [server, buyer] = [
    await sellers.startOfficialServer(chain, ours),
    await chain.fundedWallet(),
  ];
  const response = await official(buyer)(`${server.url}/forecast`);
  assert.equal(await response.text(), "sunny");
  assert.equal(
    decodeHeader(response.headers.get("payment-response")).transaction,
    chain.landed.at(-1).signature,
  );
  assert.deepEqual(
    [await spentBy(buyer), await chain.balanceOf(ours.seller.address), chain.lamportsOf(feePayer)],
    [PRICE, PRICE, 10n ** 9n - 10_001n],
  );
});

test("we report one success for a payment, and hold it to its seller's memo and our lists", async () => {
  const buyer = await chain.fundedWallet();
  const payment = await ours.sign(buyer, { edit: (all) => all.with(3, memo("order 7")) });
  const { extra } = payment.accepted;
  const reasons = [
    [{ extra: { ...extra, memo: "order 8" } }, "invalid_exact_svm_payload_transaction"],
    [{ extra: { feePayer: buyer.address } }, "invalid_exact_svm_payload_transaction"],
    [{ amount: "2000" }, "invalid_exact_svm_payload_amount_mismatch"],
    [{ payTo: buyer.address }, "invalid_exact_svm_payload_recipient_mismatch"],
    [{ asset: buyer.address }, "invalid_exact_svm_payload_mint_mismatch"],
  ];
  for (const [changes, reason] of reasons) {
    assert.equal((await ask("verify", payment, changes)).invalidReason, reason);
    assert.equal((await ask("settle", payment, changes)).errorReason, reason);
  }
  const right = { extra: { ...extra, memo: "order 7" } };
  assert.deepEqual(await ask("verify", payment, right), { isValid: true, payer: buyer.address });
  const answers = await Promise.all([1, 2, 3].map(() => ask("settle", payment, right)));
  assert.deepEqual(answers.map((it) => it.errorReason ?? "settled").sort(), [
    "duplicate_settlement",
    "duplicate_settlement",
    "settled",
  ]);
  assert.equal(await spentBy(buyer), PRICE);
});

test("we sell through the official facilitator with no key and no node", async () => {
  const [shop, buyer] = [await delegating({ rpc: undefined }), await chain.fundedWallet()];
  assert.deepEqual((await shop.offer()).extra, { feePayer: theirs.feePayer.address });
  assert.equal(await (await official(buyer)(shop.forecast)).text(), "sunny");
  const { payment } = await runJson(
    fetchAs(buyer, shop.forecast, "--network", "solana-devnet", "--rpc", chain.url),
  );
  assert.deepEqual(
    [payment.status, payment.transaction],
    ["settled", chain.landed.at(-1).signature],
  );

  const signed = await shop.sign(buyer);
  assert.deepEqual(
    [(await shop.send(signed)).text, (await shop.send(signed)).error.code],
    ["sunny", "payment_replayed"],
  );
  assert.match(
    (await shop.buy(await chain.fundedWallet(1n))).error.message,
    /the facilitator refuses/,
  );
  assert.deepEqual(
    [
      await spentBy(buyer),
      await chain.balanceOf(shop.seller.address),
      shop.upstream.requests.length,
    ],
    [3n * PRICE, 3n * PRICE, 3],
  );
  const { code, output } = await run(["doctor", "--config", shop.file]);
  assert.equal(code, 0, output);
});

test("with a node, we find out what became of a settlement whose answer was lost", async () => {
  const [shop, buyer, unlucky] = [
    await delegating(),
    await chain.fundedWallet(),
    await chain.fundedWallet(),
  ];
  const landed = chain.landed.length;
  theirs.settle = (settle, response) => {
    theirs.settle = undefined;
    return settle().then(() => response.socket.destroy());
  };
  const paid = shop.buy(buyer);
  await until("it is in a block", () => chain.landed.length > landed);
  chain.advance(32);
  const { text, receipt } = await paid;
  assert.deepEqual(
    [text, receipt.transaction, await spentBy(buyer)],
    ["sunny", chain.landed.at(-1).signature, PRICE],
  );

  theirs.settle = async (_, response) => {
    theirs.settle = undefined;
    chain.advance(300);
    response.socket.destroy();
  };
  const { error } = await shop.buy(unlucky);
  assert.deepEqual(
    [error.code, error.money_moved, await spentBy(unlucky)],
    ["payment_unsettleable", "no", 0n],
  );
});
