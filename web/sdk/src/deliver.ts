// Does the I/O that the core's paid call asks for. Every decision is the core's.

import { abortable, sleep } from "./abort.js";
import { type CoreError, fromCore } from "./error.js";
import type { Send } from "./options.js";
import { readAtMost } from "./read.js";
import type { Receipt } from "./receipt.js";
import type { KeptRequest } from "./request.js";
import type { Payment } from "./wasm/core.js";

/** The module gives an invoice's promises as JSON. */
type CoreReceipt = Omit<Receipt, "promises"> & { promises?: string };

/** What a payment needs next. */
export type Step =
  | { kind: "send"; afterMs: number }
  | { kind: "readBody" | "correct" }
  | { kind: "answered"; receipt: CoreReceipt }
  | { kind: "failed"; error: CoreError; cause?: unknown };

export const FIRST_STEP: Step = { kind: "send", afterMs: 0 };

export interface Delivery {
  send: Send;
  bodyBytes: number;
  request: KeptRequest;
  payment: Payment;
  /** Takes the step of this name. A payment on a channel or through Permit2 asks for it. */
  correct?: (() => Promise<Step>) | undefined;
}

const nowSecs = () => Date.now() / 1000;

/** Takes `step` and all that follow it. */
export async function deliver(delivery: Delivery, step: Step): Promise<[Response, Receipt]> {
  const { payment, bodyBytes } = delivery;
  const { signal } = delivery.request.init;
  let response: Response | undefined;
  while (step.kind !== "answered") {
    if (step.kind === "failed") {
      throw fromCore(step.error, "cause" in step ? { cause: step.cause } : undefined);
    }
    if (step.kind === "correct") {
      step = (await delivery.correct?.()) ?? (payment.handleAbort() as Step);
      continue;
    }
    try {
      if (step.kind === "send") {
        response?.body?.cancel().catch(() => {});
        if (step.afterMs > 0) await sleep(signal, step.afterMs);
        response = await send(delivery);
        step =
          response.type === "opaqueredirect"
            ? payment.handleHiddenRedirect()
            : payment.handleHead(response.status, response.headers, nowSecs());
      } else {
        step = payment.handleBody(
          await readAtMost(response?.body ?? null, bodyBytes, signal),
          nowSecs(),
        );
      }
      if (step.kind === "failed" && step.error.code === "answer_lost") {
        step.cause = new Error(`HTTP ${response?.status}`);
      }
    } catch (cause) {
      step = signal?.aborted
        ? { ...payment.handleAbort(), cause: signal.reason }
        : { ...payment.handleSilence(describe(cause), nowSecs()), cause };
    }
  }
  const { promises, ...receipt } = step.receipt;
  // Only a head that was handled is followed by this step.
  return [
    response as Response,
    promises ? { ...receipt, promises: JSON.parse(promises) } : receipt,
  ];
}

function send({ send, request: { url, init }, payment }: Delivery): Promise<Response> {
  const headers = new Headers(init.headers);
  headers.set(payment.headerName, payment.headerValue);
  // Following a redirect would hand the header, which anyone can settle, to whoever is there.
  const paid: RequestInit = { ...init, headers, redirect: "manual", cache: "no-store" };
  return abortable(init.signal, () => send(url, paid));
}

function describe(failure: unknown): string {
  if (!(failure instanceof Error)) return "the request failed";
  // Node's own message is always "fetch failed".
  return (failure.cause instanceof Error && failure.cause.message) || failure.message;
}
