// HTTP below `fetch`: requests that no client tidies, and bodies that move piece by piece.

import { once } from "node:events";
import { request as httpRequest } from "node:http";
import { connect } from "node:net";
import { encodeHeader } from "./payments.mjs";
import { readBody } from "./server.mjs";

export const paymentLine = (payment) => `Payment-Signature: ${encodeHeader(payment)}`;

// Sends `METHOD target`, the header lines and the body exactly as given, and returns a `Response`.
export async function sendRaw(origin, line, headerLines = [], body = "") {
  const { host, hostname, port } = new URL(origin);
  const socket = connect(Number(port), hostname);
  const head = [`${line} HTTP/1.1`, `Host: ${host}`, "Connection: close", ...headerLines];
  socket.write(`${head.join("\r\n")}\r\n\r\n${body}`);
  const answer = (await readBody(socket)).toString("latin1");
  const end = answer.indexOf("\r\n\r\n");
  const [statusLine, ...fields] = answer.slice(0, end).split("\r\n");
  const headers = new Headers(fields.map((field) => field.match(/^(.*?):(.*)$/).slice(1)));
  const rest = answer.slice(end + 4);
  const content = headers.has("transfer-encoding") ? unchunk(rest) : rest;
  const status = Number(statusLine.split(" ")[1]);
  return new Response(content ? Buffer.from(content, "latin1") : null, { status, headers });
}

export const chunk = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;

function unchunk(text) {
  const [size, start] = [Number.parseInt(text, 16), text.indexOf("\r\n") + 2];
  return size ? text.slice(start, start + size) + unchunk(text.slice(start + size + 2)) : "";
}

// A paid request whose body the test writes. `response` resolves at the answer's head.
export function openRequest(url, payment, method = "POST") {
  const headers = { "payment-signature": encodeHeader(payment) };
  const request = httpRequest(url, { method, headers, agent: false });
  return { request, response: once(request, "response").then(([response]) => response) };
}

// Reads a stream in steps: `take(n)` gives its next n bytes as text, and `rest()` all that is left.
export function stepThrough(stream) {
  const chunks = stream[Symbol.asyncIterator]();
  let held = "";
  async function take(length) {
    while (held.length < length) {
      const { done, value } = await chunks.next();
      if (done) break;
      held += Buffer.from(value).toString("latin1");
    }
    const taken = held.slice(0, length);
    held = held.slice(taken.length);
    return taken;
  }
  return { take, rest: () => take(Number.POSITIVE_INFINITY) };
}
