// An unmodified MCP server sold by the tool, and HTTP routes offered as tools.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startChain } from "../support/chain.mjs";
import { runJson } from "../support/cli.mjs";
import { configure, SUMMARIZE } from "../support/gateway.mjs";
import { connect, startToolServer, TOOL_PRICES, textOf } from "../support/mcp.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const [chain, server] = [await startChain(), await startToolServer()];
const stateless = await startToolServer({ keepsSessions: false });
const heldAnswers = [];
const api = await startServer(async (request, response) => {
  const body = String(await readBody(request));
  if (request.url.startsWith("/cities/nowhere")) return response.writeHead(404).end("no such city");
  if (request.url === "/held") return heldAnswers.push(response);
  if (request.url === "/huge") return response.end(Buffer.alloc((16 << 20) + 1));
  if (request.url === "/map") return response.setHeader("content-type", "image/png").end("png");
  response.end(`${request.method} ${request.url} ${body}`);
});
const sold = { upstream: undefined, mcp: server.mcp, prices: TOOL_PRICES };
const asTool = (tool, more) => ({ price: "0.001 USDC", tool, ...more });
const days = { type: "object", properties: { days: { type: "integer" } }, required: ["days"] };
const shop = await openShop(null, chain, {
  providers: {
    weather: {},
    tools: sold,
    stateless: { ...sold, mcp: stateless.mcp },
    library: { ...sold, mount: "/library", mcp_methods: ["resources/read"] },
    api: {
      upstream: api.url,
      prices: {
        "GET /cities/{name}": asTool("city", { description: "A city.", query: { schema: days } }),
        "GET /cities/free": "free",
        "POST /notes": asTool("note"),
        "GET /huge": asTool("huge"),
        "GET /map": asTool("map"),
        "GET /held": asTool("held"),
      },
    },
    text: {
      upstream: undefined,
      plugin: SUMMARIZE,
      prices: { "POST /summarize": asTool("summarize") },
    },
  },
});
const URL = shop.urlOf("tools/mcp");
const FUNDS = 100_000n;
const receiptOf = (result) => result._meta["x402/payment-response"];

async function assertPaid({ address }, units) {
  await shop.untilConcluded(address);
  assert.equal(FUNDS - (await chain.balanceOf(address)), units);
}

// Sends `text` in a client's session, and gives the status and the text of the answer.
async function post(client, text, headers, signal) {
  const response = await fetch(URL, {
    method: "POST",
    body: typeof text === "string" ? text : JSON.stringify({ jsonrpc: "2.0", ...text }),
    headers: {
      accept: "application/json, text/event-stream",
      "content-type": "application/json",
      "mcp-session-id": client.transport.sessionId,
      ...headers,
    },
    signal,
  });
  return signal ? response : { status: response.status, text: await response.text() };
}

test("connecting and listing are free and show the prices, and a call costs one payment", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(URL)];
  const { tools } = await client.listTools();
  const names = Object.keys(TOOL_PRICES).map((key) => key.slice("tool ".length));
  assert.deepEqual(tools.map(({ name }) => name).sort(), names.sort());
  assert.match(tools[0].description, /^Gives forecast\.\s+A call costs 0\.001 USDC/);
  assert.equal(tools[0]._meta["farthing/price"].amount, "1000");
  assert.equal(textOf(await client.call("hello")), "hello");

  const unpaid = await client.call("forecast", { city: "Oslo" });
  assert.deepEqual([unpaid.isError, JSON.parse(textOf(unpaid))], [true, unpaid.structuredContent]);
  assert.equal(unpaid.structuredContent.resource.url, URL);
  const paid = await client.buy(account, "forecast", { city: "Oslo" });
  assert.deepEqual([textOf(paid), paid.structuredContent], ["sunny in Oslo", { sky: "sunny" }]);
  assert.deepEqual(server.calls.at(-1)._meta, {});
  await assertPaid(account, 1000n);
  assert.equal((await shop.record(receiptOf(paid).extra.paymentId)).operation, "tool forecast");

  const { sessionId } = client.transport;
  await client.transport.terminateSession();
  assert.equal(server.sessions.has(sessionId), false);
});

test("an error and a tool that is not sold cost nothing", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(URL)];
  const failed = await client.buy(account, "fails");
  assert.deepEqual([failed.isError, textOf(failed)], [true, "no forecast"]);
  assert.deepEqual(
    [receiptOf(failed).success, receiptOf(failed).extra.status],
    [false, "released"],
  );
  await assert.rejects(client.buy(account, "throws"), /out of order/);
  const paid = await client.sign(account, "forecast");
  for (const name of ["unpriced", "missing"]) {
    await assert.rejects(client.callTool({ ...paid, name }), { code: -32602 });
  }
  await assertPaid(account, 0n);
});

test("progress and the server's questions reach the buyer while the tool runs", async () => {
  const account = await chain.wallet(FUNDS);
  const client = await connect(URL, () => ({ action: "accept", content: { city: "Bergen" } }));
  assert.equal(textOf(await client.buy(account, "asks")), "sunny in Bergen");
  const params = await client.sign(account, "held");
  const held = await client.callTool(params, undefined, { onprogress: server.release });
  assert.deepEqual([textOf(held), receiptOf(held).success], ["the secret", true]);
  await assertPaid(account, 2000n);
});

test("a copy of a paid call gets its result again, and runs nothing", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(URL)];
  const params = await client.sign(account, "forecast", { city: "Oslo" });
  const identifier = { "payment-identifier": { info: { id: "a".repeat(20) } } };
  params._meta["x402/payment"].extensions = identifier;
  const before = server.calls.length;
  for (const _ of [1, 2]) assert.equal(textOf(await client.callTool(params)), "sunny in Oslo");
  const other = await client.callTool({ ...params, arguments: { city: "Bergen" } });
  assert.equal(other._meta["farthing/error"].code, "identifier_conflict");
  assert.equal(server.calls.length, before + 1);
  await assertPaid(account, 1000n);
});

test("no spelling or batching gets a tool for less", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(URL)];
  const meta = JSON.stringify((await client.sign(account, "forecast"))._meta);
  const call = (params) => `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{${params}}}`;
  const dear = call('"name":"dear"');
  const tricks = [
    [`[${dear}]`],
    [`[${call('"name":"hello"')},${dear}]`],
    [`${call('"name":"hello"')}\n${dear}`],
    [call('"name":"hello","name":"dear"')],
    [call('"name":"dear","name":"hello"')],
    [call('"name":"hello","Name":"dear"')],
    [call('"name":"d\\u0065ar"')],
    [call('"name":["dear"]')],
    [call(`"name":"dear","_meta":${meta}`)],
    ...["Dear", "dear ", "dear\\u0000"].map((name) => [call(`"name":"${name}"`)]),
    [dear.replace('"id":1,', "")],
    [dear.replace("tools/call", "Tools/Call")],
    [dear.replace('"method"', '"method":"tools/call","result":{},"Method"')],
    [dear.replace(/\}$/, ',"method":"ping"}')],
    [call('"name":"hello"'), { "mcp-name": "dear" }],
  ];
  const before = server.calls.length;
  for (const [text, headers] of tricks) {
    assert.doesNotMatch((await post(client, text, headers)).text, /secret/, text);
  }
  const ran = server.calls.slice(before).map(({ name }) => name);
  assert.deepEqual([...new Set(ran)], ["hello"]);
  for (const path of ["tools/rpc", "tools/mcp/", "tools/64656172"]) {
    assert.equal((await fetch(shop.urlOf(path), { method: "POST", body: dear })).status, 404);
  }
  await assertPaid(account, 0n);
});

test("a result that is not paid for comes out by no other request", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(URL)];
  const leaving = new AbortController();
  const request = { id: 7, method: "tools/call", params: await client.sign(account, "held") };
  const stream = await post(client, request, {}, leaving.signal);
  const { value } = await stream.body.getReader().read();
  assert.doesNotMatch(Buffer.from(value).toString(), /^id:/m);
  // A server that knew both by one id would send the first result to the second request.
  const params = { name: "held" };
  const twin = await post(client, { id: 7, method: "tools/call", params });
  assert.doesNotMatch(twin.text, /secret/);
  leaving.abort();
  const payments = () => shop.ask(`/payments?payer=${account.address}`);
  await until("it is void", async () => (await payments()).payments[0].status === "released");
  await server.release();
  const headers = { "mcp-session-id": client.transport.sessionId, "last-event-id": "any" };
  await fetch(URL, { headers: { ...headers, accept: "text/event-stream" } });
  assert.equal(server.requests.at(-1).headers["last-event-id"], undefined);
  await assertPaid(account, 0n);
});

test("a call that is cancelled costs nothing", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(URL)];
  const request = { id: "a", method: "tools/call", params: await client.sign(account, "held") };
  const stream = await post(client, request, {}, new AbortController().signal);
  await post(client, { method: "notifications/cancelled", params: { requestId: "a" } });
  assert.match(await stream.text(), /was cancelled/);
  await server.release();
  await assertPaid(account, 0n);
});

test("the official client's cancellation costs nothing where the server has no sessions", async () => {
  for (const [provider, running] of [
    ["stateless", stateless.calls],
    ["api", heldAnswers],
  ]) {
    const [account, client] = [
      await chain.wallet(FUNDS),
      await connect(shop.urlOf(`${provider}/mcp`)),
    ];
    const [params, leaving] = [await client.sign(account, "held"), new AbortController()];
    const call = client.callTool(params, undefined, { signal: leaving.signal });
    await until("the tool runs", () => running.length);
    leaving.abort();
    await assert.rejects(call);
    const payments = async () => (await shop.ask(`/payments?payer=${account.address}`)).payments;
    await until("it is released", async () => (await payments())[0].status === "released");
    await assertPaid(account, 0n);
  }
  await stateless.release();
});

test("reading a resource is refused unless the seller makes it free", async () => {
  const read = async (url) => (await connect(url)).readResource({ uri: "file:///a" });
  await assert.rejects(read(URL), { code: -32601 });
  assert.equal((await read(`${shop.url}/library/mcp`)).contents[0].text, "a resource");
});

test("a priced route is a tool with its route's schema", async () => {
  const [account, client] = [await chain.wallet(FUNDS), await connect(shop.urlOf("api/mcp"))];
  const city = (await client.listTools()).tools.find(({ name }) => name === "city");
  assert.match(city.description, /^A city\.\s+A call costs 0\.001 USDC/);
  const properties = { ...days.properties, name: { type: "string" } };
  assert.deepEqual(city.inputSchema, { type: "object", properties, required: ["days", "name"] });
  const buy = (...order) => client.buy(account, ...order);
  assert.equal(
    textOf(await buy("city", { name: "a b?", days: 3 })),
    "GET /cities/a%20b%3F?days=3 ",
  );
  assert.equal(textOf(await buy("note", { body: { n: 1 } })), 'POST /notes {"n":1}');
  const png = { type: "image", data: btoa("png"), mimeType: "image/png" };
  assert.deepEqual((await buy("map")).content, [png]);

  assert.match(textOf(await buy("city", { name: "nowhere" })), /404.+no such city/);
  assert.match(textOf(await buy("huge")), /over the limit/);
  for (const name of ["free", "..", ""]) {
    const refused = await client.call("city", { name });
    assert.deepEqual([refused.isError, refused.structuredContent], [true, undefined], name);
  }
  const plugin = await connect(shop.urlOf("text/mcp"));
  const summary = await plugin.buy(account, "summarize", { body: "Agents buy calls." });
  assert.equal(JSON.parse(textOf(summary)).payer, account.address);
  await assertPaid(account, 4000n);
});

test("the catalogue lists tools", async () => {
  const { items } = await (await fetch(`${shop.url}/discovery/resources?type=mcp`)).json();
  const find = (name) => items.find((it) => it.extensions.bazaar.info.input.toolName === name);
  assert.deepEqual([find("dear").type, find("dear").accepts[0].amount], ["mcp", "5000"]);
  assert.equal(find("city").resource, shop.urlOf("api/mcp"));
  assert.deepEqual(find("city").extensions.bazaar.info.input.inputSchema.required, [
    "days",
    "name",
  ]);
});

const MISTAKES = [
  [{ mcp: server.mcp, prices: { "GET /a": "$1" } }, /priced by the tool/],
  [{ upstream: api.url, prices: { "tool a": "$1" } }, /goes with `mcp`/],
  [{ ...sold, upstream: api.url }, /exactly one/],
  [{ ...sold, prices: { "tool a": "$1", "tool *": "free" } }, /costs more/],
  [{ ...sold, mcp_methods: ["tools/call"] }, /made free in `prices`/],
  [{ ...sold, rails: ["bond"] }, /x402's rails/],
  [
    { upstream: api.url, prices: { "GET /a": asTool("a"), "GET /b": asTool("a") } },
    /no other route/,
  ],
];
test("a mistake in the configuration is named", async () => {
  for (const [tools, cause] of MISTAKES) {
    const { file } = await configure(chain, { providers: { tools } });
    assert.match(
      (await runJson(["doctor", "--config", file], { code: 1 })).checks[0].message,
      cause,
    );
  }
});
