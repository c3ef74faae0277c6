// `GET /payments/{id}` in each state. The worker runs only when a test starts it.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { idOf, openStall, refused, served } from "../support/stall.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain();
const stall = await openStall(chain, {
  args: ["--role", "gateway"],
  network: { confirmations: 3, max_attempts: 1 },
});
const { upstream, gateway } = stall;

async function standing(id) {
  const { status, money_moved, served } = await gateway.status(id);
  return [status, money_moved, served];
}

async function startWorker(t) {
  const worker = await stall.startWorker();
  t.after(() => worker.process.stop());
}

const untilHas = (id, member) =>
  until(`${id} has a ${member}`, async () => {
    const payment = await gateway.status(id);
    return payment[member] && payment;
  });

test("a payment is pending, validated, settling and then settled", async (t) => {
  const payer = await stall.payer(5000);
  const payment = await stall.sign(payer, "shop/held");
  const id = idOf(payment);
  const answer = stall.send("shop/held", payment);
  const { response: source } = await upstream.held();
  assert.deepEqual(await standing(id), ["pending", "maybe", false]);

  source.write("the first byte");
  const response = await answer;
  assert.deepEqual(await standing(id), ["validated", "yes", true]);
  source.end();
  await served(response);

  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
  await startWorker(t);
  const { transaction, block } = await untilHas(id, "transaction");
  assert.deepEqual([await standing(id), block], [["settling", "yes", true], null]);

  await until("the node has it", () => chain.rpc("eth_getTransactionByHash", transaction));
  await chain.mine();
  const included = await untilHas(id, "block");
  assert.deepEqual([included.status, included.receipt], ["settling", null]);

  await chain.mine(2);
  const { receipt, created_at, updated_at, ...settled } = await untilHas(id, "receipt");
  const mined = await chain.client.getTransactionReceipt({ hash: settled.transaction });
  assert.deepEqual(settled, {
    id,
    status: "settled",
    money_moved: "yes",
    served: true,
    rail: "exact",
    network: "eip155:84532",
    token: USDC,
    amount: "1000",
    payer: payer.address,
    pay_to: gateway.seller,
    provider: "shop",
    operation: "GET /*",
    transaction: mined.transactionHash,
    block: Number(mined.blockNumber),
    reason: null,
  });
  assert.ok(Date.parse(created_at) <= Date.parse(updated_at));
  assert.equal(await chain.balanceOf(gateway.seller), 1000n);
  assert.equal(await chain.balanceOf(payer.address), 4000n);
});

test("a released payment says why, and does not show its signature", async () => {
  const payment = await stall.sign(await stall.payer(5000), "shop/held");
  const answer = stall.send("shop/held", payment);
  (await upstream.held()).response.writeHead(418).end();
  await answer;
  const response = await fetch(`${gateway.url}/payments/${idOf(payment)}`);
  assert.equal(response.headers.get("cache-control"), "no-store");
  const text = await served(response);
  const { status, money_moved, transaction, reason } = JSON.parse(text);
  assert.deepEqual([status, money_moved, transaction], ["released", "no", null]);
  assert.match(reason, /418/);
  assert.ok(!text.includes(payment.payload.signature.slice(2, 66)));
});

test("a payment whose wallet was emptied after the answer is failed", async (t) => {
  const payer = await stall.payer(1000);
  const payment = await stall.sign(payer, "shop/a");
  await served(stall.send("shop/a", payment));
  await chain.sendAs(payer, "transfer", newAccount().address, 1000n);
  await startWorker(t);
  const { reason } = await gateway.untilStatus(idOf(payment), "failed");
  assert.deepEqual(await standing(idOf(payment)), ["failed", "maybe", true]);
  assert.match(reason, /balance/);
});

test("an id that is unknown or malformed is not_found", async () => {
  const unknown = `inv_${"ab".repeat(20)}`;
  await refused(fetch(`${gateway.url}/payments/${unknown}`), 404, "not_found", new RegExp(unknown));
  for (const id of ["", "inv_", "inv_zz", `${unknown}00`, "'%20OR%201=1", "%00"]) {
    await refused(fetch(`${gateway.url}/payments/${id}`), 404, "not_found");
  }
});

test("an id that is not UTF-8 gets an error with a code", async () => {
  const response = await fetch(`${gateway.url}/payments/%ff`);
  const codes = ["not_found", "invalid_path", "invalid_request"];
  assert.ok(codes.includes(response.headers.get("x-payment-error")), await response.text());
});
