// What must hold after a storm. The chain, and not the ledger, says who was charged.

import assert from "node:assert/strict";
import { parseUnits } from "viem";
import { USDC } from "../../support/chain.mjs";
import { farthing } from "../../support/process.mjs";
import { BATCH, batchAbi, RAILS } from "../../support/rails.mjs";
import { BOND, standingOf } from "../../support/viem-intents.mjs";
import { isLost, isPutOff, isRefusedEarly, isReplay, wasAnswered } from "./buyers.mjs";
import { answerTo, ROUTES } from "./providers.mjs";
import { BOND_DEPOSIT, WAYS } from "./rails.mjs";
import { FUNDS, isInProgress, SEED } from "./run.mjs";

const sum = (amounts) => amounts.reduce((total, amount) => total + BigInt(amount), 0n);
const priceOf = ({ route }) => parseUnits(ROUTES[route].price.split(" ")[0], 6);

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

// Its own payment was never collected. If its stream broke, the buyer is owed the credit again.
const isCredited = ({ status, served, remedy }) => status === "released" && (served || !!remedy);

// Its stream broke before its payment was sent.
const isDropped = ({ record }) => record?.cut && record.status === "released";

// The one way to pay for nothing: a gateway is killed between its commit and a short answer, which
// no payment-identifier can fetch.
const isExcused = ({ route, hasIdentifier, outcomes }) =>
  route !== "streamed" && !hasIdentifier && outcomes.some(({ wasKilled }) => wasKilled);

// Gives each call its provider's `runs`, its `record`, the `events` that charge it, and in `costs`
// each record that took money or credit. A claim does not name its calls, so there the ledger does,
// and each channel's total is checked against the chain.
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
    const credited = attempts.filter((record) => record && isCredited(record));
    const costs = [...paid, ...credited];
    return { ...call, id: call.id ?? record?.id, rail, record, runs: ran, events, credited, costs };
  });
}

export async function checkPromises(t, storm) {
  const { chain, setup, payers, reserve, replicas, faults, ledger, channels, refunds } = storm;
  const calls = await traced(storm);
  const charged = calls.filter((call) => call.events.length > 0);
  const outcomes = calls.flatMap((call) => call.outcomes);
  const [payouts, settled] = [true, false].map((isPayout) =>
    ledger.filter((it) => it.status === "settled" && (it.provider === "(reserve)") === isPayout),
  );
  const remedied = ledger.filter(({ remedy }) => remedy);
  const refundedTo = ({ address }) =>
    sum(payouts.filter(({ pay_to }) => pay_to === address).map(({ amount }) => amount));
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
    assert.ok(outcomes.some(isRefusedEarly), "no call was refused early");
    assert.ok(remedied.length > 0 && ledger.some(isCredited), "no credit was used");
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
      one.status === 402 && !isReplay(call, one) && !isPutOff(call, one) && !one.lowered;
    assertNone(calls.filter((call) => call.outcomes.some((one) => isUnjust(call, one))));
    const hasDropped = ({ channel }) => calls.some((it) => it.channel === channel && isDropped(it));
    const corrected = calls.filter(({ outcomes }) => outcomes.some(({ lowered }) => lowered));
    assertNone(corrected.filter((call) => !hasDropped(call)));
  });

  await t.test("each call that got a 2xx is charged or credited exactly once", () => {
    const served = calls.filter((call) => call.outcomes.some(({ status }) => status === 200));
    assertNone(served.filter(({ events }) => events.length > 1));
    // A credit leaves a bearer's total as it was, so a copy of its voucher is a new call.
    assertNone(served.filter(({ way, costs }) => way !== "bearer" && costs.length > 1));
    const [cut, whole] = [true, false].map((is) => served.filter((it) => !!it.record.cut === is));
    assertNone(whole.filter(({ costs, record }) => costs.length === 0 || !record.served));
    assertNone(cut.filter(({ record }) => record.cut !== "gateway" || record.served));
  });

  await t.test("a 2xx that ends is the whole answer to that very call", () => {
    const isWrong = ({ id, credited }, { status, body }) =>
      status === 200 &&
      body !== undefined &&
      ![id, ...credited.map(({ id }) => id)].map(answerTo).includes(body);
    assertNone(calls.filter((call) => call.outcomes.some((one) => isWrong(call, one))));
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
    // An early refusal speaks for a payment whose provider has not run.
    const isLate = (one) => isRefusedEarly(one) && one.hadRun;
    assertNone(named.filter(({ copies, outcomes }) => copies === 1 && outcomes.some(isLate)));
    const borne = calls.filter((call) => call.way === "bearer" && !isDropped(call));
    assertNone(
      borne.filter(({ events, knowsOfCharge }) => events.length !== Number(knowsOfCharge)),
    );
    assertNone(calls.filter(({ route, costs }) => route === "failing" && costs.length > 0));
  });

  await t.test("the provider never runs twice for one payment, and ran for each charge", () => {
    const ids = calls.flatMap(({ runs }) => runs);
    assertNone(calls.filter(({ way, runs }) => way !== "bearer" && runs.length > 1));
    assert.equal(new Set(ids).size, ids.length);
    assertNone(charged.filter(({ id, runs }) => runs.at(-1) !== id));
    // A refund runs none.
    assert.equal([...storm.runs.values()].flat().length, ids.length);
  });

  await t.test("every charged buyer has the answer, a refund or a credit", (t) => {
    const isSeen = ({ outcomes }, { id }) => outcomes.some(({ body }) => body === answerTo(id));
    const isOwed = ({ remedy }) => remedy && remedy.status !== "written_off";
    const cheated = calls.filter((call) =>
      call.costs.some((it) => !isSeen(call, it) && !isOwed(it)),
    );
    const recovered = charged.filter((call) => wasAnswered(call) && call.outcomes.some(isLost));
    const both = calls.filter((call) => call.costs.some((it) => isSeen(call, it) && it.remedy));
    t.diagnostic(`answered after a resend: ${recovered.length}`);
    t.diagnostic(
      `remedies: ${tally(remedied.map(({ remedy }) => `${remedy.kind} ${remedy.status}`))}`,
    );
    t.diagnostic(
      `killed between the commit and a short answer: ${cheated.filter(isExcused).length}`,
    );
    t.diagnostic(`killed just after a stream's end, so that its buyer gains: ${both.length}`);
    assertNone(cheated.filter((call) => !isExcused(call)));
    assertNone(both.filter(({ costs }) => !costs.some(({ cut }) => cut === "gateway")));
  });

  await t.test("what each buyer was owed is used, refunded or still there, once", async () => {
    for (const payer of payers) {
      const own = (records) => records.filter((record) => record.payer === payer.address);
      const total = (records) => sum(own(records).map(({ amount }) => amount));
      const open = own(remedied).filter(({ remedy }) => remedy.status === "open");
      const left = sum(open.map(({ remedy }) => remedy.amount));
      assert.equal(total(ledger.filter(isCredited)) + refundedTo(payer) + left, total(remedied));
      if (reserve) assert.deepEqual(open, []);
    }
    if (!reserve) return assert.deepEqual(payouts, []);
    assert.equal(await chain.balanceOf(reserve.address), FUNDS - sum(payers.map(refundedTo)));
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
      const held = (await chain.balanceOf(payer.address)) + bond + stake;
      assert.equal(held, FUNDS - own(charged) + refundedTo(payer));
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
    const refunded = sum(payers.map(refundedTo));
    assert.equal(BigInt(chain_paid), (await chain.balanceOf(setup.seller)) + refunded);
  });
}
