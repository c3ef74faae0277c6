// How long a client may hold a connection, how many it may hold, and how one ends.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { startGateway } from "../support/gateway.mjs";
import { flood } from "../support/seller.mjs";
import { openStall, startUpstream } from "../support/stall.mjs";
import { until } from "../support/until.mjs";
import { paymentLine } from "../support/wire.mjs";

const chain = await startChain();

// Sends one request and stays connected. `end` becomes "closed", or the code of an error.
function dial(t, { url }, line, { localAddress, lines = [] } = {}) {
  const { host, hostname, port } = new URL(url);
  const socket = connect({ host: hostname, port: Number(port), localAddress });
  t.after(() => socket.destroy());
  const client = { socket, text: "", end: undefined };
  socket.on("data", (bytes) => {
    client.text += bytes;
  });
  socket.on("error", ({ code }) => {
    client.end = code;
  });
  socket.on("close", () => {
    client.end ??= "closed";
  });
  socket.write([line, `Host: ${host}`, ...lines, "", ""].join("\r\n"));
  return client;
}

async function askHealth(t, gateway, localAddress) {
  const client = dial(t, gateway, "GET /health HTTP/1.1", { localAddress });
  await until("the gateway answers or hangs up", () => client.text || client.end);
  return { ...client, isServed: client.text.startsWith("HTTP/1.1 200") };
}

test("a client that reads nothing is dropped, and the next one gets its slot", async (t) => {
  const upstream = await startUpstream();
  const gateway = await startGateway(chain, {
    gateway: { max_connections: 1, write_timeout_secs: 1 },
    providers: { shop: { upstream: upstream.url, prices: { "GET /held": "free" } } },
  });
  const idler = dial(t, gateway, "GET /provider/shop/held HTTP/1.1");
  idler.socket.pause();
  const { response } = await upstream.held();
  flood(response);

  assert.ok((await askHealth(t, gateway)).isServed);
  await until("the upstream is let go", () => response.destroyed);
  idler.socket.resume();
  await until("the client finds its connection ended", () => idler.end);
  assert.ok(!idler.text.endsWith("0\r\n\r\n"), "the answer looks complete");
});

test("an address gets per_ip_connections at once, and a trusted proxy any number", async (t) => {
  const gateway = await startGateway(chain, {
    gateway: { trusted_proxies: ["127.0.1.1"] },
    limits: { per_ip_connections: 2 },
    providers: { shop: { upstream: (await startUpstream()).url, prices: { "GET /a": "free" } } },
  });
  const ask = (from) => askHealth(t, gateway, from);
  const askThrice = async (from) => [await ask(from), await ask(from), await ask(from)];
  const served = (clients) => clients.map(({ isServed }) => isServed);

  const clients = await askThrice("127.0.0.2");
  assert.deepEqual(served(clients), [true, true, false]);
  assert.deepEqual(served(await askThrice("127.0.0.3")), [true, true, false]);
  assert.deepEqual(served(await askThrice("127.0.1.1")), [true, true, true]);

  await once(clients[0].socket.end(), "close");
  await until("the address has room for one", async () => (await ask("127.0.0.2")).isServed);
  assert.equal((await ask("127.0.0.2")).isServed, false);
});

// Such an answer has no framing, so only the connection's end tells whether it is whole.
async function streamOverHttp10(t, finish) {
  const stall = await openStall(chain);
  const payer = await stall.payer(5000);
  const lines = [paymentLine(await stall.sign(payer, "shop/held"))];
  const client = dial(t, stall.gateway, "GET /provider/shop/held HTTP/1.0", { lines });
  const { response } = await stall.upstream.held();
  response.write("first");
  await until("the first part arrives", () => client.text.endsWith("first"));
  finish(response);
  await until("the connection ends", () => client.end);
  if (client.end === "closed") await stall.assertPaid(payer, 1000);
  else await stall.assertMadeGood(payer, client.text.match(/x-payment-id: (\w+)/i)[1]);
  return [client.text.split("\r\n\r\n")[1], client.end];
}

test("an HTTP/1.0 client sees a reset when a stream breaks", async (t) => {
  const seen = await streamOverHttp10(t, (response) => response.destroy());
  assert.deepEqual(seen, ["first", "ECONNRESET"]);
});

test("an HTTP/1.0 client sees a clean end when a stream is whole", async (t) => {
  const seen = await streamOverHttp10(t, (response) => response.end(" and last"));
  assert.deepEqual(seen, ["first and last", "closed"]);
});
