// What must hold after a storm. The chain, and not the ledger, says who was charged.

import assert from "node:assert/strict";
import { farthing } from "../../support/process.mjs";
import { isLost } from "./buyers.mjs";
import { paymentEvents } from "./miner.mjs";
import { answerTo, ROUTES } from "./providers.mjs";
import { FUNDS, isInProgress, SEED } from "./run.mjs";

const sum = (amounts) => amounts.reduce((total, amount) => total + BigInt(amount), 0n);
const wasAnswered = ({ outcomes }) => outcomes.some(({ status, body }) => status === 200 && body);

function tally(names) {
  const counts = {};
  for (const name of names.toSorted()) counts[name] = (counts[name] ?? 0) + 1;
  return JSON.stringify(counts);
}

function assertNone(calls) {
  const brief = ({ payer, payment, events, ...rest }) => rest;
  const examples = JSON.stringify(calls.slice(0, 3).map(brief), null, 1);
  assert.equal(calls.length, 0, `${calls.length} calls break this, such as ${examples}`);
}

// The case in docs/settlement.md that lets a buyer pay and not see the whole answer, if any does.
function excuse({ record, outcomes, hasIdentifier, route }) {
  const wasTold = (code) => outcomes.some(({ error }) => error?.code === code);
  const wasLost = outcomes.some(isLost) && wasTold("payment_replayed");
  if (record.served) {
    if (wasLost && !hasIdentifier) return "lost after the commit, with no identifier";
    return wasLost && route === "streamed" ? "a stream whose gateway died" : undefined;
  }
  if (record.debt !== "open" || record.creditor !== record.payer) return undefined;
  if (wasTold("settlement_timeout")) return "withheld until it timed out, and owed a refund";
  const wasStored = hasIdentifier && route !== "streamed";
  return wasLost && !wasStored ? "lost while withheld, and owed a refund" : undefined;
}

export async function checkPromises(t, storm) {
  const { chain, setup, payers, replicas, faults, ledger, runs } = storm;
  const events = await paymentEvents(chain, 0n);
  const records = new Map(ledger.map((record) => [record.id, record]));
  const calls = storm.calls.map((call) => ({
    ...call,
    record: records.get(call.id),
    events: events.filter(({ args }) => args.nonce === call.payment.payload.authorization.nonce),
  }));
  const charged = calls.filter((call) => call.events.length > 0);
  const outcomes = calls.flatMap((call) => call.outcomes);
  const settled = ledger.filter(({ status }) => status === "settled");
  const label = ({ status, body, error }) =>
    body === undefined ? "lost" : (error?.code ?? status);
  t.diagnostic(`seed ${SEED}: ${calls.length} payments, ${charged.length} charged`);
  t.diagnostic(`answers: ${tally(outcomes.map(label))}`);

  await t.test("every fault hits work in progress", (t) => {
    for (const name of new Set(faults.map((fault) => fault.name).sort())) {
      const hits = faults.filter((fault) => fault.name === name).map(({ hit }) => hit);
      t.diagnostic(`${name}: hit ${hits.join(", ")} payments`);
      assert.ok(hits.length > 1 && hits.every((hit) => hit > 0), `${name} hit ${hits}`);
    }
    assert.ok(outcomes.some(isLost));
  });

  await t.test("the service goes on selling", () => {
    for (const { name, current } of replicas) assert.ok(!current.process.ended, `${name} ended`);
    for (const route of Object.keys(ROUTES)) {
      const made = calls.filter((call) => call.route === route);
      const wasDeclined = (call) => call.outcomes.some(({ status }) => status === 500);
      const done = made.filter(route === "failing" ? wasDeclined : wasAnswered);
      assert.ok(done.length > 0, `none of ${made.length} ${route} calls got its answer`);
    }
    assert.ok(calls.filter(wasAnswered).length > calls.length / 2);
  });

  await t.test("each call that got a 2xx is charged exactly once", () => {
    const served = calls.filter((call) => call.outcomes.some(({ status }) => status === 200));
    assertNone(served.filter((call) => call.events.length !== 1 || !call.record.served));
  });

  await t.test("a 2xx that ends is the whole answer to that very call", () => {
    const isWrong = (id, { status, body }) =>
      status === 200 && body !== undefined && body !== answerTo(id);
    assertNone(calls.filter(({ id, outcomes }) => outcomes.some((one) => isWrong(id, one))));
  });

  await t.test("no refused or failed call is charged", () => {
    // A copy that is turned away for want of a node says nothing of its twin at the other gateway.
    const saysUnpaid = ({ copies }, { error, receipt }) =>
      receipt?.success === false ||
      (error?.money_moved === "no" && !(copies > 1 && error.code === "chain_unavailable"));
    assertNone(charged.filter((call) => call.outcomes.some((one) => saysUnpaid(call, one))));
    assertNone(charged.filter((call) => call.route === "failing"));
  });

  await t.test("the provider never runs twice for one payment, and ran for each charge", () => {
    assertNone(calls.filter(({ id }) => runs.get(id) > 1));
    assertNone(charged.filter(({ id }) => !runs.has(id)));
  });

  await t.test("a buyer pays without seeing the answer only as the manual allows", (t) => {
    const unseen = charged.filter((call) => !wasAnswered(call));
    const recovered = charged.filter((call) => wasAnswered(call) && call.outcomes.some(isLost));
    t.diagnostic(`answered after a resend: ${recovered.length}`);
    t.diagnostic(`charged and not answered: ${tally(unseen.map(excuse))}`);
    assertNone(unseen.filter((call) => !excuse(call)));
  });

  await t.test("nothing is left in progress, and the seller is owed nothing", () => {
    assert.deepEqual(ledger.filter(isInProgress), []);
    assertNone(calls.filter(({ record }) => record?.status === "failed"));
    assertNone(calls.filter(({ record }) => record?.debt && record.served));
  });

  await t.test("every settled payment has a receipt for the block that holds it", () => {
    assert.deepEqual(settled.map(({ id }) => id).sort(), charged.map(({ id }) => id).sort());
    const isAttested = ({ id, record, events: [event] }) => {
      const { invoice_id, tx_hash, block_number } = record.receipt?.attestation ?? {};
      const isThere =
        tx_hash === event.transactionHash && block_number === Number(event.blockNumber);
      return invoice_id === id && isThere;
    };
    assertNone(charged.filter((call) => !isAttested(call)));
  });

  await t.test("the ledger's sums equal the chain's balances", async () => {
    const total = (records) => sum(records.map(({ amount }) => amount));
    for (const { address } of payers) {
      const spent = total(settled.filter(({ payer }) => payer === address));
      assert.equal(await chain.balanceOf(address), FUNDS - spent);
    }
    assert.equal(await chain.balanceOf(setup.seller), total(settled));
    assert.equal(total(settled), sum(charged.map(({ payment }) => payment.accepted.amount)));
  });

  await t.test("reconciliation finds no difference", async () => {
    const args = ["payments", "--config", setup.file, "reconcile", "--json"];
    const { code, stdout, stderr } = await farthing(args);
    assert.equal(code, 0, stdout + stderr);
    const [{ payments, chain_paid }] = JSON.parse(stdout).reports;
    assert.equal(payments, ledger.length);
    assert.equal(BigInt(chain_paid), await chain.balanceOf(setup.seller));
  });
}
