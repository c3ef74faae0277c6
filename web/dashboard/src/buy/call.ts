// A purchase from its payment to the end of its answer. It is stored before the payment leaves, so
// neither leaving the page nor closing it can lose one.

import { FarthingError, type Receipt } from "farthing";
import { formatAmount, type Market } from "farthing/market";
import type { Account } from "farthing/wallets";
import { newId } from "../activity/performing.js";
import { readText } from "../api.js";
import { parseHeader, parseLoosely, textIn } from "../json.js";
import { gatewayOf } from "../market/endpoint.js";
import type { Place } from "../site.js";
import { explain } from "../ui/explain.js";
import {
  type Answer,
  BROKEN,
  keepAnswer,
  keepRequest,
  keptRequest,
  readAnswer,
} from "./answers.js";
import { amend, drop, idOf, keep, type Purchase, purchasesIn } from "./history.js";
import { type Call, send, sendAgain } from "./paying.js";
import { record } from "./record.js";

const KEEP_MS = 500;
const MAX_REFUSAL_BYTES = 64 * 1024;
const UNKEPT = "This browser could not store the answer, so download it now.";

/** The calls that this page has in hand. */
export const liveCalls = new Set<string>();

export interface Outcome {
  callId: string;
  answer: Answer;
  /** What it cost, in words. */
  cost: string;
}

const CHARGED = { yes: "Charged", no: "Not charged", maybe: "Perhaps charged" };

function costOf(payment: Receipt | undefined, { ok }: Response, price: string): string {
  if (!payment) return "Not charged";
  const isCredited = payment.status === "released" && ok;
  return `${isCredited ? "Paid from your credit" : CHARGED[payment.moneyMoved]}: ${price}`;
}

/** Reads an answer, and keeps it as it grows. */
async function receive(
  callId: string,
  response: Response,
  show: (answer: Answer) => void,
): Promise<Answer> {
  let [latest, timer]: [Answer | undefined, number] = [undefined, 0];
  const answer = await readAnswer(response, (part) => {
    show(part);
    latest = part;
    timer ||= setTimeout(() => {
      timer = 0;
      if (latest) keepAnswer(callId, latest).catch(() => {});
    }, KEEP_MS);
  });
  clearTimeout(timer);
  return keepAnswer(callId, answer).then(
    () => answer,
    () => ({ ...answer, cut: answer.cut ?? UNKEPT }),
  );
}

export async function buy(
  call: Call,
  { market, network }: Place,
  account: Account,
  show: (outcome: Outcome) => void,
): Promise<void> {
  const [{ listing, url }, callId] = [call, `${Date.now()}-${newId()}`];
  const purchase: Purchase = {
    callId,
    paymentId: "",
    price: listing.price ?? "",
    boughtAtMs: Date.now(),
    payer: account.address,
    listingId: listing.id,
    agentId: listing.agent_id,
    name: listing.name,
    rail: call.way,
    gateway: /^https?:.*\/provider\//.test(url.href) ? gatewayOf(url) : undefined,
    isUnfinished: true,
  };
  const isKept = () => purchasesIn(market).some((it) => it.callId === callId);
  const unfinished = () =>
    purchasesIn(market)
      .filter((it) => it.isUnfinished)
      .map(idOf);
  // Storage that cannot be used is found out before anything is signed.
  await keepRequest(callId, null, unfinished()).catch((cause: unknown) => {
    throw new Error("this browser cannot store the purchase, so nothing was paid", { cause });
  });
  liveCalls.add(callId);
  try {
    const response = await send(call, network, account, async (request) => {
      if (!isKept()) keep(market, purchase);
      if (request) await keepRequest(callId, request, unfinished()).catch(() => {});
    }).catch((error: unknown) => {
      const mayBeCharged = error instanceof FarthingError ? error.moneyMoved !== "no" : isKept();
      if (!mayBeCharged) drop(market, callId);
      amend(market, callId, {
        paymentId: textIn(Object(error).paymentId) ?? "",
        problems: [explain(error)],
      });
      throw error;
    });
    const { payment } = response;
    let price = payment?.price ?? "";
    const showAnswer = (answer: Answer) =>
      show({ callId, answer, cost: costOf(payment, response, price) });
    if (!payment || (payment.moneyMoved === "no" && !response.ok)) {
      drop(market, callId);
      return showAnswer(await readAnswer(response, showAnswer));
    }
    const gateway =
      payment.status && url.protocol !== "libp2p:" ? gatewayOf(url) : purchase.gateway;
    amend(market, callId, { paymentId: payment.paymentId, price, gateway, state: payment.status });
    const recording = record(purchase, response, market, account);
    let answer = await receive(callId, response, showAnswer);
    const again =
      answer.cut === BROKEN ? await response.resend?.().catch(() => undefined) : undefined;
    if (again?.ok) answer = await receive(callId, again, showAnswer);
    if (payment.metered?.amount) price = await formatAmount(payment.metered.amount, network.token);
    showAnswer(answer);
    await recording;
    amend(market, callId, { price, isUnfinished: answer.cut === BROKEN || !response.ok });
  } finally {
    liveCalls.delete(callId);
  }
}

/** Asks for the answer of a purchase that is unfinished, with the payment that it had. */
export async function finish(
  purchase: Purchase,
  market: Market,
  show: (answer: Answer) => void,
): Promise<void> {
  const callId = idOf(purchase);
  const request = await keptRequest(callId);
  if (!request) throw new Error("its request is not kept, so it cannot be sent again");
  const response = await sendAgain(request).catch(() => {
    throw new Error(`${new URL(request.url).host} does not answer; try again later`);
  });
  const named =
    response.headers.get("x-payment-id") ??
    parseHeader(response.headers.get("payment-response"))?.extra?.paymentId;
  const paymentId = purchase.paymentId || textIn(named)?.match(/^inv_[\da-f]{40}$/)?.[0];
  if (paymentId) amend(market, callId, { paymentId, gateway: gatewayOf(new URL(request.url)) });
  if (!response.ok) {
    const { message } = Object(
      parseLoosely(await readText(response, MAX_REFUSAL_BYTES).catch(() => "")),
    );
    throw new Error(
      `the seller answered ${response.status}${textIn(message) ? `: ${message}` : ""}`,
    );
  }
  if (!purchase.receipt) await record(purchase, response, market);
  const answer = await receive(callId, response, show);
  show(answer);
  amend(market, callId, { isUnfinished: answer.cut === BROKEN });
}
