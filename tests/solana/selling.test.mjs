// The official client pays our gateway on Solana, and the seller's books show it exactly.

import assert from "node:assert/strict";
import { test } from "node:test";
import { wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { ExactSvmScheme } from "@x402/svm/exact/client";
import { verifyReceipt as verifyOnEvm } from "farthing";
import { verifyReceipt } from "farthing/solana";
import { newAccount, startChain } from "../support/chain.mjs";
import { fetchAs, run, runJson, scratchFile } from "../support/cli.mjs";
import { decodeHeader } from "../support/payments.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { FUNDS, PYUSD, startSolana, USDC } from "../support/solana.mjs";
import { DEVNET } from "../support/solana-node.mjs";
import { open, openShop, PRICE, stock } from "../support/solana-shop.mjs";
import { until } from "../support/until.mjs";

const chain = await startSolana();
const FEE = 10_001n;

function official({ signer }) {
  const scheme = new ExactSvmScheme(signer, { rpcUrl: chain.url });
  return wrapFetchWithPayment(fetch, new x402Client().register(DEVNET, scheme));
}

for (const [symbol, held] of Object.entries({ USDC, PYUSD })) {
  test(`the official client pays in ${symbol}, and its answer waits for a confirmed block`, async () => {
    const shop = await openShop(chain, { held, network: { token: { symbol } } });
    const [buyer, lamports] = [
      await chain.fundedWallet(FUNDS, held),
      chain.lamportsOf(shop.feePayer.address),
    ];
    const response = await official(buyer)(shop.forecast);
    assert.equal(await response.text(), "sunny");

    assert.equal(await chain.balanceOf(shop.seller.address, held), PRICE);
    assert.equal(await chain.balanceOf(buyer.address, held), FUNDS - PRICE);
    assert.equal(lamports - chain.lamportsOf(shop.feePayer.address), FEE);
    const { success, transaction, network, payer } = decodeHeader(
      response.headers.get("payment-response"),
    );
    assert.deepEqual(
      [success, transaction, network, payer],
      [true, chain.landed.at(-1).signature, DEVNET, buyer.address],
    );
    assert.equal(shop.upstream.requests.at(-1).headers["x-marketplace-payer"], buyer.address);
    assert.equal(shop.ready.solana_devnet_fee_payer, shop.feePayer.address);

    const status = await shop.settled(response.headers.get("x-payment-id"));
    assert.deepEqual(
      [status.token, status.pay_to, status.transaction, status.block],
      [held.mint, shop.seller.address, transaction, chain.landed.at(-1).slot],
    );
  });
}

test("a stranger checks a receipt against the chain, and no altered one passes", async () => {
  const [shop, buyer] = [await openShop(chain), await chain.fundedWallet()];
  const [first, second] = await Promise.all([shop.buy(buyer), shop.buy(buyer)]);
  const receiptOf = async ({ id }) => {
    await shop.settled(id);
    return until("it is signed", async () => (await shop.status(id)).receipt);
  };
  const [receipt, other] = [await receiptOf(first), await receiptOf(second)];
  const checks = { gateway: shop.url, rpc: chain.url };
  const found = await verifyReceipt(receipt, checks);
  assert.deepEqual(
    [
      found.paymentId,
      found.payer,
      found.payTo,
      found.token,
      found.amount,
      found.transaction,
      found.signerTrusted,
    ],
    [
      first.id,
      buyer.address,
      shop.seller.address,
      USDC.mint,
      "1000",
      first.receipt.transaction,
      true,
    ],
  );
  assert.ok(found.confirmations >= 1);
  const verify = (it, rpc = chain.url) =>
    run([
      "receipt",
      "verify",
      scratchFile("receipt.json", JSON.stringify(it)),
      "--gateway",
      shop.url,
      "--rpc",
      rpc,
    ]);
  const { output } = await verify(receipt);
  for (const part of ["0.001 USDC on solana-devnet", buyer.address, found.transaction, "yes, with"])
    assert.ok(output.includes(part), output);

  const forgeries = [
    { ...receipt, solana: undefined },
    { ...receipt, solana: other.solana },
    { ...receipt, solana: { ...receipt.solana, payee: buyer.address } },
    { ...receipt, attestation: { ...receipt.attestation, amount: "2000" } },
  ];
  for (const forged of forgeries) {
    await assert.rejects(verifyReceipt(forged, checks), { code: "invalid_attestation" });
    assert.notEqual((await verify(forged)).code, 0);
  }
  const [empty, mainnet] = [
    await startSolana(),
    await startSolana({ genesis: "5eykt4UsFv8P8NJdTREpY1vzqKqZKvdpKuc147dw2N9d" }),
  ];
  await assert.rejects(verifyReceipt(receipt, { rpc: empty.url }), { code: "not_on_chain" });
  await assert.rejects(verifyReceipt(receipt, { rpc: mainnet.url }), { code: "wrong_network" });
  assert.match((await verify(receipt, empty.url)).output, /has no final transaction/);
  await assert.rejects(verifyOnEvm(receipt), { code: "invalid_attestation" });
});

test("two processes on PostgreSQL count each fee once, and reconciliation agrees with the chain", async () => {
  const store = { url: await (await startPostgres()).createDatabase() };
  const setup = await stock(chain, { store, network: { gas: { coin_price: "50 USDC" } } });
  const [shops, buyer] = [[await open(setup), await open(setup)], await chain.fundedWallet()];
  const [shop, lamports] = [shops[0], chain.lamportsOf(setup.feePayer.address)];
  // Each pays for more priority than the last.
  const buy = (_, place) => shops[place % 2].buy(buyer, { microLamports: 25_000 * place });
  const answers = await Promise.all(Array.from({ length: 6 }, buy));
  assert.deepEqual(
    answers.map(({ text }) => text),
    Array(6).fill("sunny"),
  );
  assert.equal(await chain.balanceOf(buyer.address), FUNDS - 6n * PRICE);
  chain.advance(32);
  for (const { id } of answers) await shop.untilStatus(id, "settled");

  const fees = lamports - chain.lamportsOf(setup.feePayer.address);
  assert.equal(fees, 75_000n);
  const payments = (...args) => runJson(["payments", ...args, "--config", setup.file]);
  const [total] = (await payments("report")).totals;
  assert.deepEqual(
    [total.revenue, total.gas, total.net, total.gas_wei],
    ["0.006", "0.00375", "0.00225", `${fees}000000000`],
  );
  const status = await until("the node tells the balance", async () =>
    (await shop.operator("networks")).find((it) => it.relayer_balance_wei),
  );
  assert.deepEqual(
    [status.relayer, status.gas_today, status.relayer_balance_wei],
    [setup.feePayer.address, "3750", `${lamports - fees}000000000`],
  );
  assert.equal((await payments("list", "--payer", buyer.address)).payments.length, 6);

  const [report] = (await payments("reconcile")).reports;
  assert.deepEqual(
    [report.payments, report.ledger_settled, report.chain_paid, report.discrepancy_count],
    [6, "6000", "6000", 0],
  );
  const lost = chain.landed.pop();
  const damaged = await shop.operator("networks/solana-devnet/reconcile", "POST");
  assert.deepEqual([damaged.chain_paid, damaged.discrepancy_count], ["5000", 1]);
  assert.match(damaged.discrepancies[0].message, /shows no transaction that paid it/);
  chain.firstSlot = lost.slot + 1;
  const pruned = await shop.operator("networks/solana-devnet/reconcile", "POST");
  chain.firstSlot = 0;
  assert.deepEqual([pruned.unknown, pruned.discrepancy_count], [6, 0]);
});

test("one route sells on Base and on Solana, and a buyer pays where it has the money", async () => {
  const [base, onBase] = [await startChain(), newAccount().address];
  const setup = await stock(chain, {
    networks: { "base-sepolia": { rpc: [base.url], confirmations: 1 } },
  });
  const pay_to = { "base-sepolia": onBase, "solana-devnet": setup.seller.address };
  Object.assign(setup.config.providers.weather, {
    network: ["base-sepolia", "solana-devnet"],
    pay_to,
  });
  setup.save();
  // One key is the relayer there and the fee payer here.
  await base.giveGas((await runJson(["wallet", "address", `${setup.folder}/id.json`])).address);
  const shop = await open(setup);

  const [here, there] = [await chain.fundedWallet(), await base.wallet(FUNDS)];
  const paid = async (wallet) =>
    (await runJson(fetchAs(wallet, shop.forecast, "--config", setup.file))).payment;
  assert.deepEqual(
    [(await paid(here)).network, (await paid(there)).network],
    [DEVNET, "eip155:84532"],
  );
  assert.equal(await (await official(here)(shop.forecast)).text(), "sunny");
  assert.equal(await chain.balanceOf(setup.seller.address), 2n * PRICE);
  await until("Base has paid", async () => (await base.balanceOf(onBase)) === PRICE);
});

test("a payment for the payee from before a reload still pays that one", async () => {
  const [shop, buyer, heir] = [
    await openShop(chain),
    await chain.fundedWallet(),
    await chain.fundedWallet(0n),
  ];
  const payment = await shop.sign(buyer);
  shop.config.providers.weather.pay_to = heir.address;
  shop.save();
  await shop.operator("reload", "POST");
  assert.deepEqual(
    [(await shop.send(payment)).text, (await shop.buy(buyer)).text],
    ["sunny", "sunny"],
  );
  assert.deepEqual(
    [await chain.balanceOf(shop.seller.address), await chain.balanceOf(heir.address)],
    [PRICE, PRICE],
  );
});
