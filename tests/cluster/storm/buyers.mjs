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
  const gateway = await replica.running;
  const [outcome, { path }, { headers }] = [{}, ROUTES[call.route], call.payment];
  replica.inHand++;
  try {
    const response = await fetch(`${gateway.url}${path}?call=${call.number}`, { headers });
    const receipt = response.headers.get("payment-response");
    Object.assign(outcome, { status: response.status, receipt: receipt && decodeHeader(receipt) });
    outcome.retryAfter = response.headers.get("retry-after") ?? undefined;
    if (response.ok && call.route === "streamed") replica.emit("stream");
    outcome.body = await response.text();
    if (response.headers.has("x-payment-error")) outcome.error = JSON.parse(outcome.body);
    if (outcome.error?.code === "invalid_voucher") {
      const { accepts } = decodeHeader(response.headers.get("payment-required"));
      const { channelState } = accepts.find(({ scheme }) => scheme === BATCHED).extra;
      outcome.isOvertaken = channelState?.chargedCumulativeAmount === String(call.payment.amount);
      const total = channelState?.chargedCumulativeAmount;
      if (total && BigInt(total) < call.payment.counted) outcome.lowered = total;
    }
  } catch (error) {
    // This is how fetch reports a broken connection.
    if (!(error instanceof TypeError)) throw error;
    outcome.wasKilled = gateway.isKilled;
  } finally {
    replica.inHand--;
  }
  return outcome;
}

export const isLost = ({ body, error }) =>
  body === undefined || error?.code === "ledger_unavailable";

export const wasAnswered = ({ outcomes }) =>
  outcomes.some(({ status, body }) => status === 200 && body);

export const isRefusedEarly = ({ status, retryAfter, error }) =>
  status === 503 && retryAfter !== undefined && error?.money_moved === "no";

// A voucher is also sent again while its deposit, or an earlier attempt, is still under way.
export const isPutOff = ({ way }, outcome) =>
  isRefusedEarly(outcome) ||
  (WAYS[way].rail === BATCHED &&
    (["settlement_timeout", "channel_busy", "chain_unavailable"].includes(outcome.error?.code) ||
      (way === "bearer" && outcome.error?.money_moved === "maybe")));

// A bearer's voucher has no id, so its replay is met with the channel's total.
export const isReplay = ({ way }, { error, isOvertaken }) =>
  error?.code === "payment_replayed" || (way === "bearer" && isOvertaken === true);

// Sends the same payment, to one gateway after another, until an answer says what became of it.
async function insist(gateways, call, first, runs) {
  for (let sends = 0; sends < MAX_SENDS; sends++) {
    const outcome = await send(gateways[(first + sends) % gateways.length], call);
    call.outcomes.push({ ...outcome, hadRun: runs?.has(String(call.number)) });
    if (!isLost(outcome) && !isPutOff(call, outcome)) return;
    await sleep(outcome.error ? 500 : 100);
  }
  throw new Error(`call ${call.number} still gets ${JSON.stringify(call.outcomes.at(-1))}`);
}

// A credited call leaves its channel's total where it was.
const isFree = ({ way, payment }, receipt) =>
  way === "bearer" && BigInt(receipt.extra.channelState.chargedCumulativeAmount) < payment.amount;

export async function buy(gateways, wallets, call, runs) {
  call.payment = await wallets.sign[call.way](call);
  call.id = call.payment.id;
  const sendCopy = (_, copy) => insist(gateways, call, call.firstGateway + copy, runs);
  const sendCopies = () => Promise.all(Array.from({ length: call.copies }, sendCopy));
  await sendCopies();
  // A stream that is found broken takes its price off the total that its bearer had counted.
  const { lowered } = call.outcomes.find(({ lowered }) => lowered !== undefined) ?? {};
  if (lowered !== undefined) {
    call.payment = await call.payment.signFrom(BigInt(lowered));
    await sendCopies();
  }
  const shows = ({ status, receipt, error, isOvertaken }) =>
    (status === 200 && !isFree(call, receipt)) || isOvertaken || error?.money_moved === "yes";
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
