// A proxy in front of a chain's node, which misbehaves as a test tells it to.

import { keccak256, parseTransaction, toHex } from "viem";
import { readBody, startServer } from "./server.mjs";

export const SEND = "eth_sendRawTransaction";

// A fault takes `(call, forward, response)`. It gives a JSON-RPC `{ result }` or `{ error }`, or
// nothing if it has dealt with `response` itself.
export const healthy = (call, forward) => forward(call);
export const down = (_call, _forward, response) => void response.destroy();
export const hanging = () => {};
export const httpStatus = (status) => (_call, _forward, response) => {
  response.writeHead(status).end("try again later");
};
export const refusing = (code, message) => () => ({ error: { code, message } });

// Applies `fault` to one method, and is healthy otherwise.
export const on =
  (method, fault) =>
  (call, ...rest) =>
    (call.method === method ? fault : healthy)(call, ...rest);

// Takes transactions and passes none on.
export const swallowing = on(SEND, ({ params }) => ({ result: keccak256(params[0]) }));

// A node that lost its peers at block `height`.
export const stoppedAt = (height) => (call, forward) => {
  if (call.method === "eth_blockNumber") return { result: toHex(height) };
  if (call.method === "eth_getTransactionReceipt") return { result: null };
  const params = call.params.map((param) => (param === "latest" ? toHex(height) : param));
  return swallowing({ ...call, params }, forward);
};

// Set `fault` on the result at any time.
export async function startFlakyNode(chain, fault = healthy) {
  const forward = async (call) => {
    const headers = { "content-type": "application/json" };
    const answer = await fetch(chain.url, { method: "POST", headers, body: JSON.stringify(call) });
    return answer.json();
  };
  const node = {
    fault,
    calls: [],
    callsOf: (method) => node.calls.filter((call) => call.method === method),
    // The distinct transactions that it was sent, oldest first.
    transactions() {
      const distinct = new Set(node.callsOf(SEND).map(({ params }) => params[0]));
      return [...distinct].map((raw) => ({ ...parseTransaction(raw), hash: keccak256(raw) }));
    },
  };
  const server = await startServer(async (request, response) => {
    try {
      const call = JSON.parse(await readBody(request));
      node.calls.push(call);
      const answer = await node.fault(call, forward, response);
      if (answer) response.end(JSON.stringify({ jsonrpc: "2.0", id: call.id, ...answer }));
    } catch {
      // The caller or the chain has stopped, as both do at the end of a test.
      response.destroy();
    }
  });
  return Object.assign(node, { url: server.url, stop: server.stop });
}
