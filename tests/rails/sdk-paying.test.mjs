// `farthing/rails` in Node: paying on each rail, with each kind of wallet, through faults.

import assert from "node:assert/strict";
import { test } from "node:test";
import { JsonRpcProvider, Wallet } from "ethers";
import { verifyReceipt } from "farthing";
import { createBuyer, fileStore } from "farthing/rails";
import { createWalletClient, http } from "viem";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { CHANNEL, collected, startMeddler, transfersFrom, usdc } from "../support/rail-cli.mjs";
import { openRailShop, RAILS, startRailChain } from "../support/rails.mjs";
import { failsWith, recordingSigner } from "../support/sdk.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [FUNDS, LOCKED, deposit] = [5_000_000n, 1_000_000n, "1 USDC"];
const chain = await startRailChain();
const shop = await openRailShop(null, chain);
const url = shop.urlOf();

const WALLETS = {
  "a key": ({ key }) => ({ key }),
  "a viem client": (account) => ({
    signer: createWalletClient({ account, chain: chain.viemChain, transport: http() }),
  }),
  "an ethers wallet": ({ key }) => ({
    signer: new Wallet(key, new JsonRpcProvider(chain.url, undefined, { cacheTimeout: -1 })),
  }),
};

// A new wallet. `again` makes another buyer with the same wallet and folder.
async function newBuyer(options, wallet = WALLETS["a key"]) {
  const [account, folder] = [await chain.buyer(FUNDS), scratchFolder()];
  const fixed = { ...wallet(account), rpc: chain.url, maxPerCall: "0.01 USDC" };
  const again = (own) => createBuyer({ ...fixed, store: fileStore(folder), ...own });
  const spent = async () => FUNDS - (await chain.balanceOf(account.address));
  return Object.assign(await again(options), { again, folder, spent });
}

async function readyFor(rail, options, wallet) {
  const buyer = await newBuyer({ rails: [rail], deposit, ...options }, wallet);
  if (rail === "bond") await buyer.bond.deposit(deposit);
  return buyer;
}

async function buy(buyer, at = url) {
  const response = await buyer.fetch(at);
  const { moneyMoved, amount } = response.payment;
  assert.deepEqual([await response.text(), moneyMoved, amount], ["sunny", "yes", "1000"]);
  return response.payment;
}

// Settles and refunds all that it can, and checks what the buyer is then out of.
async function assertPaid(buyer, calls) {
  await collected(shop, buyer.address);
  for (const { id } of await buyer.batch.list()) await buyer.batch.refund(id);
  const [cost, { state, bond }] = [BigInt(calls) * PRICE, await buyer.bond.show()];
  if (state === "none") return assert.equal(await buyer.spent(), cost);
  assert.deepEqual([await buyer.spent(), bond], [LOCKED, usdc(900_000n - cost)]);
}

const paymentsOf = async ({ address }) =>
  (await shop.ask(`/payments?payer=${address}&limit=100`)).payments;

for (const rail of RAILS) {
  for (const [name, wallet] of Object.entries(WALLETS)) {
    test(`${rail}: ${name} pays twice, and the receipt verifies`, async () => {
      const [buyer, before] = [await readyFor(rail, {}, wallet), await shop.earned()];
      const [first, second] = [await buy(buyer), await buy(buyer)];
      assert.deepEqual([first.rail, second.rail, buyer.committed], [rail, rail, "0.002 USDC"]);
      await assertPaid(buyer, 2);
      await until("the seller has both", async () => (await shop.earned()) - before === 2n * PRICE);
      const receipt = await until("there is a receipt", async () => {
        return (await (await fetch(`${shop.url}/payments/${second.paymentId}`)).json()).receipt;
      });
      const found = await verifyReceipt(receipt, { gateway: shop.url, rpc: chain.url });
      assert.deepEqual(
        [found.rail, found.paymentId, found.payer, found.amount, found.confirmations > 0],
        [rail, second.paymentId, buyer.address, "1000", true],
      );
    });
  }
}

for (const rail of RAILS) {
  test(`${rail}: a lost answer is fetched again, and paid once`, async () => {
    const [buyer, proxy] = [await readyFor(rail), await startMeddler(shop)];
    const served = shop.upstream.requests.length;
    proxy.once(async (pass) => void (await pass()));
    await buy(buyer, proxy.forecast);
    assert.deepEqual(proxy.payments, [proxy.payments[0], proxy.payments[0]]);
    assert.equal(shop.upstream.requests.length, served + 1);
    await assertPaid(buyer, 1);
  });

  test(`${rail}: an abort after sending names the payment, and the next call works`, async () => {
    const [buyer, proxy] = [await readyFor(rail), await startMeddler(shop)];
    const stop = new AbortController();
    proxy.once((pass) => pass().then(() => stop.abort()));
    const call = buyer.fetch(proxy.forecast, { signal: stop.signal });
    const { paymentId } = await failsWith(call, "answer_lost", { moneyMoved: "maybe" });
    assert.equal((await shop.record(paymentId)).payer, buyer.address);
    await buy(buyer, proxy.forecast);
    await assertPaid(buyer, 2);
  });

  test(`${rail}: calls at once stop at maxTotal`, async () => {
    const buyer = await readyFor(rail, { maxTotal: "0.003 USDC" });
    await buy(buyer);
    const ends = await Promise.allSettled(Array.from({ length: 5 }, () => buy(buyer)));
    const codes = ends.flatMap(({ reason }) => (reason ? [reason.code] : []));
    assert.deepEqual(codes, Array(3).fill("budget_exhausted"));
    await assertPaid(buyer, 3);
  });

  test(`${rail}: a provider's failure costs nothing`, async () => {
    const buyer = await readyFor(rail);
    await buy(buyer);
    const { status, payment } = await buyer.fetch(shop.urlOf("weather/broken"));
    assert.deepEqual([status, payment.moneyMoved], [500, "no"]);
    await assertPaid(buyer, 1);
  });
}

for (const rail of RAILS.filter((rail) => rail !== "exact")) {
  test(`${rail}: nothing is signed when the store fails`, async () => {
    const [owner, cause] = [await readyFor(rail), new Error("the disk is full")];
    const signer = { ...recordingSigner(), address: owner.address };
    const store = { ...fileStore(owner.folder), swap: () => Promise.reject(cause) };
    const rails = [rail, "exact"];
    const buyer = await owner.again({ key: undefined, signer, store, rails, deposit });
    await failsWith(buyer.fetch(url), "ledger_unavailable", { cause });
    assert.deepEqual([signer.asked, buyer.committed, await paymentsOf(buyer)], [[], "0 USDC", []]);
  });
}

test("takes the cheapest rail that is ready, and locks nothing without leave", async () => {
  const buyer = await newBuyer();
  assert.equal((await buy(buyer)).rail, "exact");
  await assertPaid(buyer, 1);
  await buyer.allowance.set(shop.contracts.facilitator, deposit);
  assert.equal((await buy(buyer)).rail, "invoice");
  await assertPaid(buyer, 2);
  await buyer.bond.deposit(deposit);
  assert.equal((await buy(buyer)).rail, "bond");
  const elsewhere = await buyer.again({ store: fileStore(scratchFolder()) });
  assert.equal((await buy(elsewhere)).rail, "invoice");
  assert.deepEqual(await buyer.batch.list(), []);
  assert.equal((await buy(await buyer.again({ deposit }))).rail, CHANNEL);
  assert.equal((await buy(buyer)).rail, CHANNEL);
  await collected(shop, buyer.address);
});

const UNPAYABLE = {
  "a channel with no deposit": [{ rails: [CHANNEL] }, /none is allowed/],
  "an invoice with no allowance": [{ rails: ["invoice"] }, /allowance/],
  "a bond that is not there": [{ rails: ["bond"], deposit }, /no deposit/],
  "a deposit over the balance": [{ rails: [CHANNEL], deposit: "6 USDC" }, /has 5 USDC/],
  "another payee": [{ payTo: newAccount().address, deposit }, /it pays 0x/],
  "a price over the limit": [{ maxPerCall: "0.0009 USDC", deposit }, /0.0009/, "over_limit"],
};
for (const [name, [options, message, code = "no_acceptable_offer"]] of Object.entries(UNPAYABLE)) {
  test(`signs nothing for ${name}`, async () => {
    const wallet = (account) => ({ signer: recordingSigner(account) });
    const { signer } = wallet(await chain.wallet(FUNDS));
    const buyer = await newBuyer(options, () => ({ signer }));
    await failsWith(buyer.fetch(url), code, { message });
    assert.deepEqual([signer.asked, buyer.committed], [[], "0 USDC"]);
  });
}

for (const [name, count] of Object.entries({ "one buyer": 1, "two buyers with one store": 2 })) {
  test(`20 calls at once by ${name} open one channel, and pay once each`, async () => {
    const first = await newBuyer({ deposit });
    const buyers = [first, await first.again({ deposit })];
    const calls = Array.from({ length: 20 }, (_, at) => buy(buyers[at % count]));
    assert.deepEqual(
      (await Promise.all(calls)).map(({ rail }) => rail),
      Array(20).fill(CHANNEL),
    );
    const channels = (await first.batch.list()).map(({ charged, signed }) => [charged, signed]);
    assert.deepEqual(channels, [["0.02 USDC", "0.02 USDC"]]);
    assert.deepEqual(await transfersFrom(chain, first.address), [LOCKED]);
    assert.equal((await paymentsOf(first)).length, 20);
    await assertPaid(first, 20);
  });
}

test("an abort while another call deposits ends the wait, and signs on no other rail", async () => {
  const [buyer, proxy] = [await newBuyer({ deposit }), await startMeddler(shop)];
  let release;
  proxy.once((pass) => new Promise((resolve) => (release = resolve)).then(() => pass()));
  const depositing = buy(buyer, proxy.forecast);
  await until("the deposit is sent", () => release);

  const [stop, books] = [new AbortController(), fileStore(buyer.folder)];
  let reads = 0;
  const get = (key) => (++reads === 3 && stop.abort()) || books.get(key);
  const waiter = await buyer.again({ deposit, store: { ...books, get } });
  const call = waiter.fetch(proxy.forecast, { signal: stop.signal });
  await assert.rejects(call, (error) => error === stop.signal.reason);
  assert.deepEqual([waiter.committed, proxy.payments.length], ["0 USDC", 1]);
  release();
  await depositing;
  await assertPaid(buyer, 1);
});

test("a bond is deposited, asked back, kept, and withdrawn after its delay", async (t) => {
  const own = await startRailChain();
  const [seller, { key, address }] = [await openRailShop(t, own), await own.buyer(FUNDS)];
  const store = fileStore(scratchFolder());
  const buyer = await createBuyer({ key, rpc: own.url, store, maxPerCall: "$0.01", deposit });
  const { bond, batch } = buyer;
  await failsWith(bond.withdraw(), "not_allowed");
  await failsWith(bond.deposit("6 USDC"), "insufficient_funds");
  const active = { state: "active", bond: "0.9 USDC", stake: "0.1 USDC", available: "0.9 USDC" };
  assert.deepEqual(await bond.deposit(deposit), { ...active, withdrawableAt: null });
  assert.equal((await bond.withdraw()).state, "withdrawing");
  assert.deepEqual(await bond.cancel(), { ...active, withdrawableAt: null });
  const leaving = await bond.withdraw();
  assert.ok(Date.parse(leaving.withdrawableAt) > Date.now() + 47 * 3600_000);
  assert.deepEqual(await bond.withdraw(), leaving);

  await t.test("and a channel is left without its seller", async () => {
    await buy(buyer, seller.urlOf());
    const [{ id, unspent, exitAt }] = await batch.list();
    assert.deepEqual([unspent, exitAt], ["0.999 USDC", null]);
    await seller.process.stop("SIGKILL");
    await failsWith(batch.refund(id), "request_failed", { message: /leave the channel alone/ });
    assert.ok(Date.parse((await batch.exit(id)).exitAt) > Date.now());
    await own.skip(3 * 86_400);
    await batch.exit(id);
    assert.deepEqual([await batch.list(), await own.balanceOf(address)], [[], FUNDS - LOCKED]);
  });
  assert.equal((await bond.withdraw()).state, "none");
  assert.equal(await own.balanceOf(address), FUNDS);
});

test("an allowance is set, used and taken back, and only a facilitator gets one", async () => {
  const [buyer, { facilitator }] = [await newBuyer(), shop.contracts];
  const { show, set } = buyer.allowance;
  assert.deepEqual(await set(facilitator, "$2"), { facilitator, allowance: "2 USDC" });
  await buy(buyer);
  await assertPaid(buyer, 1);
  assert.equal((await show(facilitator)).allowance, "1.999 USDC");
  assert.equal((await set(facilitator, "0 USDC")).allowance, "0 USDC");
  await failsWith(set(chain.channels, deposit), "no_acceptable_offer");
  await failsWith(set(facilitator, 1), "invalid_option");
  await failsWith(show("0x12"), "invalid_address");
  await failsWith(buyer.batch.refund(`0x${"0".repeat(64)}`), "unknown_channel");
});

test("a signer that only signs is told that it cannot deposit a bond", async () => {
  const buyer = await newBuyer({}, ({ address, signTypedData }) => ({
    signer: { address, signTypedData },
  }));
  await failsWith(buyer.bond.deposit(deposit), "invalid_option", { message: /needs a key/ });
});
