// A node in front of the chain that lists the calls it gets, and fails them while `down` is set.

import { readBody, startServer } from "./server.mjs";

export async function startRpcTap(chain) {
  const tap = { methods: [], down: false };
  async function relay(request, response) {
    const body = await readBody(request);
    tap.methods.push(...[JSON.parse(body)].flat().map(({ method }) => method));
    if (tap.down) return response.destroy();
    const headers = { "content-type": "application/json" };
    const answer = await (await fetch(chain.url, { method: "POST", headers, body })).text();
    response.writeHead(200, headers).end(answer);
  }
  const server = await startServer((request, response) =>
    relay(request, response).catch(() => response.destroy()),
  );
  return Object.assign(tap, { url: server.url });
}
