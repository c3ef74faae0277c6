// Sends one signed payment until it is answered.

import { abortable, sleep } from "./abort.js";
import { callCore, FarthingError, fromCore } from "./error.js";
import type { Engine } from "./paid-call.js";
import { readAtMost } from "./read.js";
import type { KeptRequest } from "./request.js";
import type { Payment } from "./wasm/core.js";

/** A reply that stands in for the answer, which a resend may still get. */
class PutOff extends Error {
  readonly retryAfter: string | undefined;

  constructor({ status, headers }: Response) {
    super(`HTTP ${status}`);
    this.retryAfter = headers.get("retry-after") ?? undefined;
  }
}

/** Returns the seller's answer, unless it is a refusal. */
export async function deliver(
  engine: Engine,
  request: KeptRequest,
  payment: Payment,
): Promise<Response> {
  const { signal } = request.init;
  for (;;) {
    let answer: Response | FarthingError;
    try {
      answer = await sendOnce(engine, request, payment);
    } catch (cause) {
      if (signal?.aborted) throw fromCore(payment.aborted(), { cause: signal.reason });
      const retryAfter = cause instanceof PutOff ? cause.retryAfter : undefined;
      const delay = () => payment.resendDelayMs(describe(cause), retryAfter, Date.now() / 1000);
      const delayMs = callCore(delay, { cause });
      await sleep(signal, delayMs).catch((reason: unknown) => {
        throw fromCore(payment.aborted(), { cause: reason });
      });
      continue;
    }
    if (answer instanceof FarthingError) throw answer;
    return answer;
  }
}

/** A final refusal is an answer, so it is returned. This throws only when a resend is due. */
async function sendOnce(
  { send, refusalBodyBytes }: Engine,
  { url, init }: KeptRequest,
  payment: Payment,
): Promise<Response | FarthingError> {
  const headers = new Headers(init.headers);
  headers.set(payment.headerName, payment.headerValue);
  // Following a redirect would hand the header, which anyone can settle, to whoever is there.
  const paid: RequestInit = { ...init, headers, redirect: "manual", cache: "no-store" };
  const response = await abortable(init.signal, () => send(url, paid));
  if (response.type === "opaqueredirect") return fromCore(payment.redirected());
  if (!payment.isRefusal(response.status, response.headers)) {
    if (!payment.isLost(response.status, response.headers)) return response;
    response.body?.cancel().catch(() => {});
    throw new PutOff(response);
  }
  const body = await readAtMost(response.body, refusalBodyBytes(), init.signal);
  if (payment.isPutOff(response.status, response.headers, body)) throw new PutOff(response);
  return fromCore(payment.refusal(response.status, response.headers, body));
}

function describe(failure: unknown): string {
  if (!(failure instanceof Error)) return "the request failed";
  // Node's own message is always "fetch failed".
  return (failure.cause instanceof Error && failure.cause.message) || failure.message;
}
