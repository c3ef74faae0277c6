// A loopback proxy in front of a test's chain, which gives its own results for some methods.

import { readBody, startServer } from "./server.mjs";

export function startNodeProxy(chain, results = {}) {
  return startServer(async (request, response) => {
    try {
      const body = await readBody(request);
      const { id, method } = JSON.parse(body);
      if (method in results) {
        response.end(JSON.stringify({ jsonrpc: "2.0", id, result: results[method] }));
      } else {
        const headers = { "content-type": "application/json" };
        response.end(await (await fetch(chain.url, { method: "POST", headers, body })).text());
      }
    } catch {
      response.destroy();
    }
  });
}

// The same chain, looking like a real network's node.
export const startRealLookingNode = (chain) =>
  startNodeProxy(chain, { web3_clientVersion: "Geth/v1.16.0" });
