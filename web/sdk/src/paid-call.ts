// One call: asked unpaid, and if that gets a 402, paid and sent until it is answered.

import { abortable } from "./abort.js";
import { deliver } from "./deliver.js";
import { callCore, FarthingError, type MoneyMoved } from "./error.js";
import type { Send } from "./options.js";
import { readAtMost } from "./read.js";
import { noteSent, type PayingResponse, type Receipt } from "./receipt.js";
import { type KeptRequest, keepRequest } from "./request.js";
import type { Hex } from "./signer.js";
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
  /** Undoes the signing of a payment that will never be sent. */
  abandon(): unknown;
  /** Gives the payment to send in place of one that was refused, if there is one. */
  correct?(refused: Payment): Promise<Payment | undefined>;
  conclude?(moneyMoved: MoneyMoved): Promise<void>;
}

/** What a WebAssembly module adds to the HTTP. */
export interface Engine {
  address: Hex;
  send: Send;
  paymentHeaders(): string[];
  refusalBodyBytes(): number;
  sign(demand: Demand): Promise<Purchase>;
}

export async function paidCall(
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
  // Nothing runs between this check and the first send.
  if (signal?.aborted) {
    purchase.payment.free();
    await purchase.abandon();
    throw signal.reason;
  }

  let moneyMoved: MoneyMoved = "maybe";
  try {
    const response = await buy(engine, request, purchase);
    moneyMoved = response.payment?.moneyMoved ?? moneyMoved;
    return response;
  } catch (error) {
    if (error instanceof FarthingError) moneyMoved = error.moneyMoved;
    throw error;
  } finally {
    await purchase.conclude?.(moneyMoved);
  }
}

/** A payment that can be resent is freed when its response is collected. */
async function buy(
  engine: Engine,
  request: KeptRequest,
  purchase: Pick<Purchase, "payment" | "correct">,
): Promise<PayingResponse> {
  const { payment } = purchase;
  const { isRepeatable } = payment;
  try {
    const response = await deliver(engine, request, payment);
    const resend = async () => {
      // From here on, a refusal says nothing of what the first copy cost.
      callCore(() => payment.answerLost("the body broke off"));
      return buy(engine, request, { payment });
    };
    const receipt = payment.receipt(response.status, response.headers);
    receipt.promises &&= JSON.parse(receipt.promises);
    noteSent(receipt, engine.address, payment.headerValue, new Headers(request.init.headers));
    return withReceipt(response, receipt, isRepeatable ? resend : undefined);
  } catch (error) {
    const corrected = await purchase.correct?.(payment);
    if (!corrected) throw error;
    return await buy(engine, request, { payment: corrected });
  } finally {
    if (!isRepeatable) payment.free();
  }
}

function withReceipt(
  response: Response,
  payment: Receipt | undefined,
  resend?: PayingResponse["resend"],
): PayingResponse {
  return Object.assign(response, { payment, resend });
}
