// A `fetch` that pays when it is answered with a 402.

import { abortable } from "./abort.js";
import { deliver } from "./deliver.js";
import { callCore } from "./error.js";
import { init } from "./load.js";
import { checkOptions, type PayingFetchOptions, type Send } from "./options.js";
import { readAtMost } from "./read.js";
import { noteSent, type Receipt } from "./receipt.js";
import { type KeptRequest, keepRequest } from "./request.js";
import type { Hex } from "./signer.js";
import { openWallet, type Wallet } from "./wallet.js";
import { Payer, type Payment, refusalBodyBytes, type UnsignedPayment } from "./wasm/core.js";

export interface PayingResponse extends Response {
  /** What the call cost, or `undefined` if it was free. */
  readonly payment: Receipt | undefined;
  /**
   * Gets this answer again with the same payment, for when its body breaks off. It is `undefined`
   * unless the seller stores answers.
   */
  readonly resend: (() => Promise<PayingResponse>) | undefined;
}

export interface PayingFetch {
  (input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
  /** The wallet that pays. */
  readonly address: Hex;
  /** The sum signed for so far, such as `0.003 USDC`. It counts against `maxTotal`. */
  readonly committed: string;
}

interface Buyer {
  payer: Payer;
  wallet: Wallet;
  send: Send;
}

/**
 * Makes a `fetch` that pays x402 sellers, within the given limits.
 *
 * ```ts
 * const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.price);
 * ```
 */
export async function createPayingFetch(options: PayingFetchOptions): Promise<PayingFetch> {
  checkOptions(options);
  await init();
  return payingFetch(await openBuyer(options));
}

async function openBuyer(options: PayingFetchOptions): Promise<Buyer> {
  const { maxPerCall, maxTotal, networks } = options;
  const wallet = await openWallet(options);
  try {
    const allowed = networks && [...networks];
    const payer = callCore(() => new Payer(wallet.address, maxPerCall, maxTotal, allowed));
    // The global is read now, so that the caller can then replace it with the paying one.
    return { payer, wallet, send: options.fetch ?? fetch };
  } catch (error) {
    wallet.free();
    throw error;
  }
}

/** The payer and the key are freed when the returned function is collected. */
function payingFetch(buyer: Buyer): PayingFetch {
  const pay = async (input: string | URL | Request, init?: RequestInit) =>
    call(buyer, await keepRequest(input, init));
  return Object.defineProperties(pay, {
    address: { value: buyer.wallet.address, enumerable: true },
    committed: { get: () => buyer.payer.committed, enumerable: true },
  }) as PayingFetch;
}

async function call({ payer, wallet, send }: Buyer, request: KeptRequest): Promise<PayingResponse> {
  const { signal } = request.init;
  const challenge = await abortable(signal, () => send(request.url, request.init));
  if (challenge.status !== 402) return withReceipt(challenge, undefined);

  // A response that a custom `fetch` constructed has no URL.
  const url = challenge.url || request.url;
  const body = await readAtMost(challenge.body, refusalBodyBytes(), signal);
  const unsigned = prepare(payer, challenge.headers, body, request.url, url);

  let payment: Payment | undefined;
  try {
    payment = await wallet.sign(unsigned, signal);
    // Nothing is awaited between this check and the first send.
    signal?.throwIfAborted();
  } catch (error) {
    payment?.free();
    payer.abandon(unsigned);
    throw error;
  }
  unsigned.free();

  return buy({ send, wallet }, { ...request, url }, payment);
}

/** A payment that can be resent is freed when its response is collected. */
async function buy(
  buyer: Omit<Buyer, "payer">,
  request: KeptRequest,
  payment: Payment,
): Promise<PayingResponse> {
  const { isRepeatable } = payment;
  try {
    const response = await deliver(buyer.send, request, payment);
    const resend = async () => {
      // From here on, a refusal says nothing of what the first copy cost.
      callCore(() => payment.answerLost("the body broke off"));
      return buy(buyer, request, payment);
    };
    const receipt = payment.receipt(response.status, response.headers);
    noteSent(receipt, buyer.wallet.address, payment.headerValue, new Headers(request.init.headers));
    return withReceipt(response, receipt, isRepeatable ? resend : undefined);
  } finally {
    if (!isRepeatable) payment.free();
  }
}

function prepare(
  payer: Payer,
  headers: Headers,
  body: Uint8Array,
  requestedUrl: string,
  answeringUrl: string,
): UnsignedPayment {
  const circumstances = {
    requestedOrigin: new URL(requestedUrl).origin,
    origin: new URL(answeringUrl).origin,
    nowSecs: Math.floor(Date.now() / 1000),
  };
  const entropy = crypto.getRandomValues(new Uint8Array(32));
  return callCore(() => payer.prepare(headers, body, circumstances, entropy));
}

function withReceipt(
  response: Response,
  payment: Receipt | undefined,
  resend?: PayingResponse["resend"],
): PayingResponse {
  return Object.assign(response, { payment, resend });
}
