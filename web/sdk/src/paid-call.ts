// One call: asked unpaid, and if that gets a 402, paid and sent until it is answered.

import { abortable } from "./abort.js";
import { type Delivery, deliver, FIRST_STEP, type Step } from "./deliver.js";
import { followCharge } from "./metered.js";
import { forModelClients } from "./model-clients.js";
import type { Send } from "./options.js";
import { readAtMost } from "./read.js";
import { noteCharge, noteSent, type PayingResponse, type Receipt } from "./receipt.js";
import { type KeptRequest, keepRequest } from "./request.js";
import type { Payment } from "./wasm/core.js";

/** A 402, and the request that got it. */
export interface Demand {
  headers: Headers;
  body: Uint8Array;
  requestedOrigin: string;
  /** The request, at the URL that answered. */
  request: KeptRequest;
}

export interface Purchase {
  payment: Payment;
  correct?: () => Promise<Step>;
  /** Ends the call. If its payment was never sent, that undoes the signing. */
  conclude(wasSent: boolean): unknown;
  /** Puts a metered stream's charge on record. */
  recount?(): unknown;
}

/** What a WebAssembly module adds to the HTTP. */
export interface Engine {
  address: string;
  send: Send;
  paymentHeaders(): string[];
  refusalBodyBytes(): number;
  sign(demand: Demand): Promise<Purchase>;
}

export const paidCall: typeof call = (engine, input, init) =>
  forModelClients(input, init, call(engine, input, init));

async function call(
  engine: Engine,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<PayingResponse> {
  const { send } = engine;
  const asked = await keepRequest(input, init, engine.paymentHeaders());
  const { signal } = asked.init;
  const challenge = await abortable(signal, () => send(asked.url, asked.init));
  if (challenge.status !== 402) return withReceipt(challenge, undefined);

  // A response that a custom `fetch` constructed has no URL.
  const request = { ...asked, url: challenge.url || asked.url };
  const body = await readAtMost(challenge.body, engine.refusalBodyBytes(), signal);
  const requestedOrigin = new URL(asked.url).origin;
  const purchase = await engine.sign({
    headers: challenge.headers,
    body,
    requestedOrigin,
    request,
  });
  const { payment, correct } = purchase;
  const delivery = { send, bodyBytes: engine.refusalBodyBytes(), request, payment, correct };
  // Nothing runs between this check and the first send.
  const isSent = !signal?.aborted;
  let response: PayingResponse | undefined;
  try {
    signal?.throwIfAborted();
    response = await buy(engine.address, delivery, FIRST_STEP);
  } finally {
    await purchase.conclude(isSent);
    // One that is still needed is freed when its response is collected.
    if (!isSent || !(payment.isRepeatable || response?.payment?.metered)) payment.free();
  }
  if (response.payment?.metered?.amount !== null) return response;
  return followCharge(response, delivery, () => purchase.recount?.());
}

/** When the last resend of each payment has ended. */
const turns = new WeakMap<Payment, Promise<void>>();
const ignore = () => {};

async function buy(payer: string, delivery: Delivery, step: Step): Promise<PayingResponse> {
  const [response, receipt] = await deliver(delivery, step);
  const { payment, request } = delivery;
  noteSent(receipt, payer, payment.headerValue, new Headers(request.init.headers));
  noteCharge(receipt, payment.metered);
  const resend = () => {
    // A payment follows one answer at a time.
    const next = (turns.get(payment) ?? Promise.resolve()).then(() =>
      buy(payer, delivery, payment.askAgain()),
    );
    turns.set(payment, next.then(ignore, ignore));
    return next;
  };
  return withReceipt(response, receipt, payment.isRepeatable ? resend : undefined);
}

function withReceipt(
  response: Response,
  payment: Receipt | undefined,
  resend?: PayingResponse["resend"],
): PayingResponse {
  return Object.assign(response, { payment, resend });
}
