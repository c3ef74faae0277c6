// A mock x402 seller with no chain behind it, for testing payers.

import { newAccount, USDC } from "./chain.mjs";
import { decodeHeader, encodeHeader } from "./payments.mjs";
import { readBody, startServer } from "./server.mjs";

export const PAY_TO = newAccount().address;
export const TRANSACTION = `0x${"ab".repeat(32)}`;

// A v2 offer of 0.001 USDC on Base Sepolia.
export const offer = (changes) => ({
  scheme: "exact",
  network: "eip155:84532",
  amount: "1000",
  asset: USDC,
  payTo: PAY_TO,
  maxTimeoutSeconds: 60,
  extra: { name: "USDC", version: "2" },
  ...changes,
});

export function challengeHeaders(accepts = [offer()], changes = {}) {
  return { "payment-required": encodeHeader({ x402Version: 2, accepts, ...changes }) };
}

export function receiptHeaders(changes, name = "payment-response") {
  const receipt = { success: true, transaction: TRANSACTION, network: "eip155:84532", ...changes };
  return { [name]: encodeHeader(receipt) };
}

export const demand = (response, accepts) =>
  response.writeHead(402, challengeHeaders(accepts)).end();
export const serve = (response) => response.writeHead(200, receiptHeaders()).end("served");
export const hangUp = (response) => response.socket.destroy();
export const redirect = (response, status, location) =>
  response.writeHead(status, { location }).end();

// Lets pages on any origin pay. Returns true if the request was a preflight, which it answers.
export function allowAnyOrigin(request, response) {
  for (const name of ["allow-origin", "allow-methods", "allow-headers", "expose-headers"]) {
    response.setHeader(`access-control-${name}`, "*");
  }
  if (request.method !== "OPTIONS") return false;
  response.writeHead(204).end();
  return true;
}

// `unpaid` and `paid` answer the two kinds of request, and are given `(response, call)`.
// `calls` holds every request but preflights, and `payments` holds the paid ones.
export async function startSeller({
  accepts,
  unpaid = (response) => demand(response, accepts),
  paid = serve,
} = {}) {
  const [calls, payments] = [[], []];
  const server = await startServer(async (request, response) => {
    if (allowAnyOrigin(request, response)) return;
    // A payer may abort before its body has arrived.
    const body = await readBody(request).catch(() => undefined);
    if (!body) return;
    const { method, url, headers } = request;
    const header = headers["payment-signature"] ?? headers["x-payment"];
    const call = { method, url, headers, body, header, payment: header && decodeHeader(header) };
    calls.push(call);
    if (header) payments.push(call);
    (header ? paid : unpaid)(response, call);
  });
  return { ...server, calls, payments };
}

// Writes until the payer hangs up. The promise resolves when it does.
export function flood(response) {
  const chunk = Buffer.alloc(16 * 1024, " ");
  const write = () => response.write(chunk, (error) => error || setImmediate(write));
  write();
  return new Promise((resolve) => response.on("close", resolve));
}
