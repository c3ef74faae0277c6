// A node in front of the chain that lists the calls it gets, and fails them while `down` is set.
// `before(call)` may be set, to act before one reaches the chain.

import { readBody, startServer } from "./server.mjs";

export async function startRpcTap(chain) {
  const underWay = new Set();
  let pause;
  const tap = {
    methods: [],
    down: false,
    before: () => {},
    // Runs `work` while no call is at the chain.
    async alone(work) {
      pause = Promise.allSettled(underWay).then(work);
      try {
        return await pause;
      } finally {
        pause = undefined;
      }
    },
  };
  async function relay(request, response) {
    const body = await readBody(request);
    const calls = [JSON.parse(body)].flat();
    tap.methods.push(...calls.map(({ method }) => method));
    if (tap.down) return response.destroy();
    for (const call of calls) await tap.before(call);
    while (pause) await pause.catch(() => {});
    const headers = { "content-type": "application/json" };
    const answer = fetch(chain.url, { method: "POST", headers, body }).then((it) => it.text());
    underWay.add(answer);
    response.writeHead(200, headers).end(await answer.finally(() => underWay.delete(answer)));
  }
  const server = await startServer((request, response) =>
    relay(request, response).catch(() => response.destroy()),
  );
  return Object.assign(tap, { url: server.url });
}
