// The calls of a storm, and what their buyers saw.

import { setTimeout as sleep } from "node:timers/promises";
import { decodeHeader, sendPayment, signPayment } from "../../support/payments.mjs";
import { idOf, withIdentifier } from "../../support/resends.mjs";
import { ROUTES } from "./providers.mjs";

const MAX_SENDS = 600;

export function planCalls(random, count, payers) {
  const routes = Object.entries(ROUTES).flatMap(([name, { percent }]) => Array(percent).fill(name));
  return Array.from({ length: count }, () => ({
    payer: random.pick(payers),
    route: random.pick(routes),
    hasIdentifier: random.chance(50),
    copies: random.chance(15) ? 2 : 1,
    firstGateway: random.below(2),
    // One for each time that the payment was sent.
    outcomes: [],
  }));
}

// An outcome has `status` if a head came, `body` if the rest did, and `error` if it is a refusal.
async function send(replica, call) {
  const { url } = await replica.running;
  const outcome = {};
  replica.inHand++;
  try {
    const response = await sendPayment(url + ROUTES[call.route].path, call.payment);
    const receipt = response.headers.get("payment-response");
    Object.assign(outcome, { status: response.status, receipt: receipt && decodeHeader(receipt) });
    if (response.ok && call.route === "streamed") replica.emit("stream");
    outcome.body = await response.text();
    if (response.headers.has("x-payment-error")) outcome.error = JSON.parse(outcome.body);
  } catch (error) {
    // This is how fetch reports a broken connection.
    if (!(error instanceof TypeError)) throw error;
  } finally {
    replica.inHand--;
  }
  return outcome;
}

export const isLost = ({ body, error }) =>
  body === undefined || error?.code === "ledger_unavailable";

// Sends the same payment, to one gateway after another, until an answer says what became of it.
async function insist(gateways, call, first) {
  for (let sends = 0; sends < MAX_SENDS; sends++) {
    const outcome = await send(gateways[(first + sends) % gateways.length], call);
    call.outcomes.push(outcome);
    if (!isLost(outcome)) return;
    await sleep(100);
  }
  throw new Error(`${call.id} got no answer in ${MAX_SENDS} tries`);
}

export async function buy(gateways, offers, call) {
  const payment = await signPayment(call.payer, offers[call.route]);
  call.payment = call.hasIdentifier ? withIdentifier(payment) : payment;
  call.id = idOf(payment);
  const sendCopy = (_, copy) => insist(gateways, call, call.firstGateway + copy);
  await Promise.all(Array.from({ length: call.copies }, sendCopy));
}
