// What is for sale during a storm, and a record of each time that a provider ran.

import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { RAILS } from "../../support/rails.mjs";
import { startServer } from "../../support/server.mjs";

// The prices differ, so that a charge booked to the wrong call shows in the sums.
export const ROUTES = {
  short: { path: "/provider/quick/short", price: "0.001 USDC", percent: 68 },
  streamed: { path: "/provider/quick/streamed", price: "0.0013 USDC", percent: 12 },
  failing: { path: "/provider/quick/failing", price: "0.0017 USDC", percent: 10 },
  confirmed: { path: "/provider/careful/confirmed", price: "0.0029 USDC", percent: 10 },
};

export const answerTo = (id) => `the whole answer to ${id}`;

export async function startProviders() {
  // For each call's number, the payment's id in each run.
  const runs = new Map();
  const calls = new EventEmitter();
  const upstream = await startServer(async ({ url, headers }, response) => {
    const [path, number] = url.split("?call=");
    const id = headers["x-marketplace-invoice"];
    runs.set(number, [...(runs.get(number) ?? []), id]);
    calls.emit(`call from http://${headers["x-forwarded-host"]}`);
    if (path === "/failing") return response.writeHead(500).end("out of order");
    if (path !== "/streamed") return response.end(answerTo(id));
    response.writeHead(200, { "content-type": "text/event-stream" });
    response.write(answerTo(id).slice(0, 10));
    await sleep(500);
    response.end(answerTo(id).slice(10));
  });
  const selling = (...names) => ({
    upstream: upstream.url,
    rails: RAILS,
    // A payment whose gateway died stays pending for 15 s more than this.
    timeout_secs: 4,
    prices: Object.fromEntries(names.map((name) => [`GET /${name}`, ROUTES[name].price])),
  });
  const tables = {
    quick: selling("short", "streamed", "failing"),
    careful: { ...selling("confirmed"), delivery: "confirmed" },
  };
  return { runs, calls, tables };
}
