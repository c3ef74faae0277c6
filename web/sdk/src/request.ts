// The caller's request, in a form that can be sent more than once.

import { abortable } from "./abort.js";
import { FarthingError } from "./error.js";
import { readAtMost } from "./read.js";

/** The largest request body. It is held in memory until the call is answered. */
export const MAX_REQUEST_BODY_BYTES = 32 * 1024 * 1024;

export interface KeptRequest {
  url: string;
  init: RequestInit & { signal: AbortSignal | null };
}

export async function keepRequest(
  input: string | URL | Request,
  init: RequestInit | undefined,
  paymentHeaders: string[],
): Promise<KeptRequest> {
  // This encodes the body once, so a form has the same boundary in every copy.
  const request = new Request(input, init);
  // In Node, `request.signal` stops following the caller's once `request` is collected.
  const inherited = input instanceof Request ? input.signal : null;
  const signal = init?.signal === undefined ? inherited : init.signal;

  const carried =
    paymentHeaders.find((name) => request.headers.has(name)) ??
    ["authorization", "payment-authorization"].find((name) =>
      /^payment /i.test(request.headers.get(name) ?? ""),
    );
  if (carried) {
    throw new FarthingError(
      "invalid_request",
      `the request already carries a payment in ${carried}; send it with plain fetch, or remove the header`,
    );
  }
  const { url, method, headers, redirect, cache, credentials } = request;
  const { integrity, keepalive, referrer, referrerPolicy } = request;
  return {
    url,
    init: {
      // Keeps what only one platform reads, such as Node's `dispatcher`.
      ...init,
      ...{ method, headers, redirect, cache, credentials },
      ...{ integrity, keepalive, referrer, referrerPolicy },
      // A service worker sees this mode, and no script may set it.
      mode: request.mode === "navigate" ? "same-origin" : request.mode,
      body: await keepBody(request, signal),
      signal,
    },
  };
}

async function keepBody(request: Request, signal: AbortSignal | null): Promise<Blob | null> {
  if (request.body === null || ["GET", "HEAD"].includes(request.method)) return null;
  // Firefox has no `Request.body`.
  const stream = request.body ?? (await abortable(signal, () => request.blob())).stream();
  const bytes = await readAtMost(stream, MAX_REQUEST_BODY_BYTES + 1, signal);
  if (bytes.length > MAX_REQUEST_BODY_BYTES) {
    throw new FarthingError(
      "request_too_large",
      `the body is over the ${MAX_REQUEST_BODY_BYTES} bytes that can be kept for the paid request; nothing was sent`,
    );
  }
  return new Blob([bytes]);
}
