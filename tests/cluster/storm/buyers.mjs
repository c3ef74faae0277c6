// The calls of a storm, and what their buyers saw.

import { setTimeout as sleep } from "node:timers/promises";
import { decodeHeader } from "../../support/payments.mjs";
import { ROUTES } from "./providers.mjs";
import { BATCHED, WAYS } from "./rails.mjs";

const MAX_SENDS = 240;

const weighted = (table) =>
  Object.entries(table).flatMap(([name, { percent }]) => Array(percent).fill(name));

export function planCalls(random, count, payers) {
  const [routes, ways] = [weighted(ROUTES), weighted(WAYS)];
  return Array.from({ length: count }, (_, number) => ({
    number,
    way: random.pick(ways),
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
  const [outcome, { path }, { headers }] = [{}, ROUTES[call.route], call.payment];
  replica.inHand++;
  try {
    const response = await fetch(`${url}${path}?call=${call.number}`, { headers });
    const receipt = response.headers.get("payment-response");
    Object.assign(outcome, { status: response.status, receipt: receipt && decodeHeader(receipt) });
    if (response.ok && call.route === "streamed") replica.emit("stream");
    outcome.body = await response.text();
    if (response.headers.has("x-payment-error")) outcome.error = JSON.parse(outcome.body);
    if (outcome.error?.code === "invalid_voucher") {
      const { accepts } = decodeHeader(response.headers.get("payment-required"));
      const { channelState } = accepts.find(({ scheme }) => scheme === BATCHED).extra;
      outcome.isOvertaken = channelState?.chargedCumulativeAmount === String(call.payment.amount);
    }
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

// A voucher is sent again while its deposit, or an earlier attempt, is still under way.
export const isPutOff = ({ way }, { error }) =>
  WAYS[way].rail === BATCHED &&
  (["settlement_timeout", "channel_busy", "chain_unavailable"].includes(error?.code) ||
    (way === "bearer" && error?.money_moved === "maybe"));

// A bearer's voucher has no id, so its replay is met with the channel's total.
export const isReplay = ({ way }, { error, isOvertaken }) =>
  error?.code === "payment_replayed" || (way === "bearer" && isOvertaken === true);

// Sends the same payment, to one gateway after another, until an answer says what became of it.
async function insist(gateways, call, first) {
  for (let sends = 0; sends < MAX_SENDS; sends++) {
    const outcome = await send(gateways[(first + sends) % gateways.length], call);
    call.outcomes.push(outcome);
    if (!isLost(outcome) && !isPutOff(call, outcome)) return;
    await sleep(isLost(outcome) ? 100 : 500);
  }
  throw new Error(`call ${call.number} still gets ${JSON.stringify(call.outcomes.at(-1))}`);
}

export async function buy(gateways, wallets, call) {
  call.payment = await wallets.sign[call.way](call);
  call.id = call.payment.id;
  const sendCopy = (_, copy) => insist(gateways, call, call.firstGateway + copy);
  await Promise.all(Array.from({ length: call.copies }, sendCopy));
  const shows = ({ status, error, isOvertaken }) =>
    status === 200 || isOvertaken || error?.money_moved === "yes";
  call.knowsOfCharge = call.outcomes.some(shows);
  if (call.outcomes.some(({ status }) => status === 200)) call.payment.served?.();
  call.payment.end?.(call.knowsOfCharge);
}

// Asks for all that is left in a channel, and returns the outcomes.
export async function refund(gateways, wallets, channel) {
  const payment = await channel.refund(wallets.offers.short[BATCHED]);
  const way = channel.secret ? "holder" : "bearer";
  const request = { number: channel.id, way, route: "short", payment, outcomes: [] };
  await insist(gateways, request, 0);
  return request.outcomes;
}
