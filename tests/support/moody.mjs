// An upstream whose mood a test sets: "sound", "slow", "failing", or "stuck" until `release()`.

import { setTimeout as sleep } from "node:timers/promises";
import { readBody, startServer } from "./server.mjs";

// `advise` answers a negotiation's question, which comes to `/haggle`.
export async function startMoody({ slowMs, advise } = {}) {
  const stuck = [];
  const moody = await startServer(async (request, response) => {
    const { mood } = moody;
    if (request.url === "/haggle") return response.end(advise(JSON.parse(await readBody(request))));
    if (mood === "slow") await sleep(slowMs);
    if (mood === "stuck") await new Promise((resolve) => stuck.push(resolve));
    response.writeHead(mood === "failing" ? 500 : 200, { "x-next-price": "1" }).end("sunny");
  });
  function release() {
    moody.mood = "sound";
    for (const resume of stuck.splice(0)) resume();
  }
  return Object.assign(moody, { mood: "sound", stuck, release });
}
