// The clients of OpenAI and Anthropic take whatever `fetch` throws for a broken connection. They hide its
// cause, and try again, which would pay again. So they get a failure as an answer that they show.

import { FarthingError } from "./error.js";

/** They send it with every request. */
const MARK = "x-stainless-lang";
const PASSING = /^(rate_limited|provider_busy|(chain|ledger)_unavailable)$/;

/** Waits for a call, and turns its failure into a response if one of those clients is the caller. */
export async function forModelClients<R extends Response>(
  input: string | URL | Request,
  init: RequestInit | undefined,
  call: Promise<R>,
): Promise<R> {
  try {
    return await call;
  } catch (error) {
    const asked = {
      ...(input instanceof Request ? { headers: input.headers, signal: input.signal } : {}),
      ...init,
    };
    if (
      !(error instanceof FarthingError) ||
      asked.signal?.aborted ||
      !new Headers(asked.headers).has(MARK)
    )
      throw error;
    const { code, message, moneyMoved, paymentId } = error;
    const mayRetry = moneyMoved === "no" && PASSING.test(code);
    const body = { error: { type: code, code, message, moneyMoved, paymentId } };
    const headers = { "x-should-retry": String(mayRetry) };
    // What `R` adds may all be `undefined`.
    return Response.json(body, { status: mayRetry ? 503 : 402, headers }) as R;
  }
}
