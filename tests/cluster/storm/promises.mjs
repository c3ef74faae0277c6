// What must hold after a storm. The chain, and not the ledger, says who was charged.

import assert from "node:assert/strict";
import { parseUnits } from "viem";
import { USDC } from "../../support/chain.mjs";
import { farthing } from "../../support/process.mjs";
import { BATCH, batchAbi, RAILS } from "../../support/rails.mjs";
import { BOND, standingOf } from "../../support/viem-intents.mjs";
import { isLost, isPutOff, isReplay } from "./buyers.mjs";
import { answerTo, ROUTES } from "./providers.mjs";
import { BOND_DEPOSIT, WAYS } from "./rails.mjs";
import { FUNDS, isInProgress, SEED } from "./run.mjs";

const sum = (amounts) => amounts.reduce((total, amount) => total + BigInt(amount), 0n);
const priceOf = ({ route }) => parseUnits(ROUTES[route].price.split(" ")[0], 6);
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
function excuse(call) {
  const { record, outcomes, hasIdentifier, route } = call;
  const wasTold = (code) => outcomes.some(({ error }) => error?.code === code);
  const wasLost = outcomes.some(isLost) && outcomes.some((one) => isReplay(call, one));
  if (record.served) {
    if (wasLost && !hasIdentifier) return "lost after the commit, with no identifier";
    return wasLost && route === "streamed" ? "a stream whose gateway died" : undefined;
  }
  if (record.debt !== "open" || record.creditor !== record.payer) return undefined;
  if (wasTold("settlement_timeout")) return "withheld until it timed out, and owed a refund";
  const wasStored = hasIdentifier && route !== "streamed";
  return wasLost && !wasStored ? "lost while withheld, and owed a refund" : undefined;
}

// Gives each call its provider's `runs`, its `record`, and the `events` that charge it. A claim does
// not name its calls, so there the ledger does, and each channel's total is checked against the chain.
async function traced({ calls, ledger, runs, eventsOn }) {
  const records = new Map(ledger.map((record) => [record.id, record]));
  const all = (await Promise.all(RAILS.map((rail) => eventsOn(rail, 0n)))).flat();
  const marked = (wanted) => all.filter(({ mark }) => mark === wanted);
  return calls.map((call) => {
    const ran = runs.get(String(call.number)) ?? [];
    // Each of a bearer's attempts is a payment of its own.
    const attempts = (call.id ? [call.id] : ran).map((id) => records.get(id));
    const paid = attempts.filter((record) => record?.status === "settled");
    const record = paid[0] ?? attempts.at(-1);
    const claimOf = ({ receipt }) =>
      marked(call.channel).find((it) => it.transactionHash === receipt?.attestation.tx_hash);
    const events = call.channel ? paid.map(claimOf) : marked(call.payment.mark ?? call.id);
    const { rail } = WAYS[call.way];
    return { ...call, id: call.id ?? record?.id, rail, record, runs: ran, events };
  });
}

export async function checkPromises(t, storm) {
  const { chain, setup, payers, replicas, faults, ledger, channels, refunds } = storm;
  const calls = await traced(storm);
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
      assert.ok(hits.length > 0 && hits.every((hit) => hit > 0), `${name} hit ${hits}`);
    }
    assert.ok(refunds.flat().some(isLost), "no refund was cut short");
  });

  for (const [way, { rail }] of Object.entries(WAYS)) {
    await t.test(`${way} payments sell every route, and lose answers`, (t) => {
      const made = calls.filter((call) => call.way === way);
      const answered = made.filter(wasAnswered);
      const lost = made.filter(({ outcomes }) => outcomes.some(isLost));
      t.diagnostic(`${made.length} made, ${answered.length} answered, ${lost.length} cut short`);
      assert.ok(answered.length > made.length / 2 && lost.length > 0);
      for (const route of Object.keys(ROUTES)) {
        const wasDeclined = (call) => call.outcomes.some(({ status }) => status === 500);
        const done = route === "failing" ? made.filter(wasDeclined) : answered;
        assert.ok(
          done.some((call) => call.route === route),
          `no ${route} call got its answer`,
        );
      }
      assertNone(made.filter(({ record }) => record && record.rail !== rail));
    });
  }

  await t.test("no process ends by itself, and no sound payment is called unsound", () => {
    for (const { name, current } of replicas) assert.ok(!current.process.ended, `${name} ended`);
    const isUnjust = (call, one) =>
      one.status === 402 && !isReplay(call, one) && !isPutOff(call, one);
    assertNone(calls.filter((call) => call.outcomes.some((one) => isUnjust(call, one))));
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
    // What a bearer is told concerns one attempt, so its own count is checked instead.
    const finals = (call) => call.outcomes.filter((one) => !isPutOff(call, one));
    const named = charged.filter(({ way }) => way !== "bearer");
    assertNone(named.filter((call) => finals(call).some((one) => saysUnpaid(call, one))));
    const borne = calls.filter(({ way }) => way === "bearer");
    assertNone(
      borne.filter(({ events, knowsOfCharge }) => events.length !== Number(knowsOfCharge)),
    );
    assertNone(charged.filter((call) => call.route === "failing"));
  });

  await t.test("the provider never runs twice for one payment, and ran for each charge", () => {
    const ids = calls.flatMap(({ runs }) => runs);
    assertNone(calls.filter(({ way, runs }) => way !== "bearer" && runs.length > 1));
    assert.equal(new Set(ids).size, ids.length);
    assertNone(charged.filter(({ id, runs }) => runs.at(-1) !== id));
    // A refund runs none.
    assert.equal([...storm.runs.values()].flat().length, ids.length);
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
        event && tx_hash === event.transactionHash && block_number === Number(event.blockNumber);
      return invoice_id === id && isThere;
    };
    assertNone(charged.filter((call) => !isAttested(call)));
  });

  await t.test("each channel pays its charged calls, and is refunded the rest", async () => {
    for (const [index, { id }] of channels.entries()) {
      const owed = sum(charged.filter(({ channel }) => channel === id).map(priceOf));
      const read = { address: BATCH, abi: batchAbi, functionName: "channels", args: [id] };
      const answer = JSON.stringify(refunds[index].at(-1));
      assert.deepEqual(await chain.client.readContract(read), [owed, owed], answer);
    }
    await chain.untilBalance(BATCH, 0);
  });

  await t.test("every balance is what the charged calls leave, and the ledger agrees", async () => {
    const cost = (calls) => sum(calls.map(priceOf));
    const bonded = charged.filter(({ rail }) => rail === "bond");
    for (const payer of payers) {
      const own = (calls) => cost(calls.filter((call) => call.payer === payer));
      const { bond, stake } = await standingOf(chain.client, payer.address, USDC);
      assert.equal(bond + stake, BOND_DEPOSIT - own(bonded));
      assert.equal((await chain.balanceOf(payer.address)) + bond + stake, FUNDS - own(charged));
    }
    assert.equal(await chain.balanceOf(BOND), BOND_DEPOSIT * BigInt(payers.length) - cost(bonded));
    assert.equal(await chain.balanceOf(setup.seller), cost(charged));
    const isBooked = (call) =>
      call.record.payer === call.payer.address && BigInt(call.record.amount) === priceOf(call);
    assertNone(charged.filter((call) => !isBooked(call)));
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
