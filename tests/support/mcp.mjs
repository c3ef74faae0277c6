// MCP's own TypeScript SDK: a server that knows nothing of payments, and clients.

import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { InMemoryEventStore } from "@modelcontextprotocol/sdk/examples/shared/inMemoryEventStore.js";
import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import * as types from "@modelcontextprotocol/sdk/types.js";
import { onCleanup, scratchFolder } from "./cleanup.mjs";
import { scratchFile } from "./cli.mjs";
import { signPayment } from "./payments.mjs";
import { FARTHING, TARGET } from "./process.mjs";
import { startServer } from "./server.mjs";
import { until } from "./until.mjs";

export const PYTHON_FOLDER = join(TARGET, "python/bin");
export const PYTHON = join(PYTHON_FOLDER, "python");
export const IDENTITY = { name: "test", version: "1" };
const PRICE = "0.001 USDC";
export const TOOL_PRICES = {
  "tool forecast": PRICE,
  "tool fails": PRICE,
  "tool throws": PRICE,
  "tool asks": PRICE,
  "tool held": PRICE,
  "tool search": PRICE,
  "tool dear": "0.005 USDC",
  "tool hello": "free",
};

const said = (text, more) => ({ content: [{ type: "text", text }], ...more });
export const textOf = ({ content }) => content.map(({ text }) => text ?? "").join("\n");

// It keeps sessions and can resume streams. `calls` has the parameters of each tool that has run.
// `held` reports progress, and waits for `release()`.
export async function startToolServer({ keepsSessions = true } = {}) {
  const [calls, sessions, waiting] = [[], new Map(), []];
  const tools = {
    forecast: ({ city }) => said(`sunny in ${city}`, { structuredContent: { sky: "sunny" } }),
    fails: () => said("no forecast", { isError: true }),
    throws: () => Promise.reject(new Error("out of order")),
    async asks(_, { sendRequest }) {
      const requestedSchema = { type: "object", properties: { city: { type: "string" } } };
      const params = { message: "Where?", requestedSchema };
      const request = { method: "elicitation/create", params };
      const { content } = await sendRequest(request, types.ElicitResultSchema);
      return said(`sunny in ${content.city}`);
    },
    async held(_, { sendNotification, _meta }) {
      const params = { progressToken: _meta?.progressToken ?? 0, progress: 1 };
      await sendNotification({ method: "notifications/progress", params });
      await new Promise((resolve) => waiting.push(resolve));
      return said("the secret");
    },
    search: () => said("the seller's own search"),
    dear: () => said("the secret"),
    hello: () => said("hello"),
    unpriced: () => said("the secret"),
  };
  const inputSchema = { type: "object", properties: { city: { type: "string" } } };
  const outputSchema = { type: "object", required: ["sky"] };
  const define = (name) => ({
    name,
    description: `Gives ${name}.`,
    inputSchema,
    ...(name === "forecast" && { outputSchema }),
  });

  async function openSession() {
    const server = new Server(IDENTITY, { capabilities: { tools: {}, resources: {} } });
    server.setRequestHandler(types.ListToolsRequestSchema, () => ({
      tools: Object.keys(tools).map(define),
    }));
    server.setRequestHandler(types.CallToolRequestSchema, ({ params }, extra) => {
      calls.push(params);
      return tools[params.name](params.arguments ?? {}, extra);
    });
    server.setRequestHandler(types.ReadResourceRequestSchema, ({ params: { uri } }) => ({
      contents: [{ uri, text: "a resource" }],
    }));
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: keepsSessions ? randomUUID : undefined,
      eventStore: new InMemoryEventStore(),
      onsessioninitialized: (id) => sessions.set(id, transport),
      onsessionclosed: (id) => sessions.delete(id),
    });
    await server.connect(transport);
    return transport;
  }
  const server = await startServer(async (request, response) => {
    const id = request.headers["mcp-session-id"];
    const transport = id ? sessions.get(id) : await openSession();
    if (transport && request.url === "/rpc") await transport.handleRequest(request, response);
    else response.writeHead(404).end();
  });
  const release = async () => (await until("a tool is held", () => waiting.shift()))();
  return { ...server, mcp: `${server.url}/rpc`, calls, sessions, release };
}

async function connectBy(transport, elicit) {
  const client = new Client(IDENTITY, { capabilities: elicit ? { elicitation: {} } : {} });
  if (elicit) client.setRequestHandler(types.ElicitRequestSchema, ({ params }) => elicit(params));
  await client.connect(transport);
  onCleanup(() => client.close());
  const call = (name, given = {}) => client.callTool({ name, arguments: given });
  return Object.assign(client, { call });
}

// A client of the server at `url`. `elicit` answers that server's questions.
export async function connect(url, elicit) {
  const client = await connectBy(new StreamableHTTPClientTransport(new URL(url)), elicit);
  return Object.assign(client, {
    // The parameters of a call, with the payment that its challenge asks for.
    async sign(account, name, given = {}) {
      const [offer] = (await client.call(name, given)).structuredContent.accepts;
      const _meta = { "x402/payment": await signPayment(account, offer) };
      return { name, arguments: given, _meta };
    },
    buy: async (...order) => client.callTool(await client.sign(...order)),
  });
}

// How a client starts `farthing mcp`. `flags` replace the usual limits where they name one.
export function walletCommand({ key }, flags = [], home = scratchFolder()) {
  const usual = { "--max": "0.01 USDC", "--per-day": "1 USDC" };
  const limits = Object.entries(usual).filter(([name]) => !flags.includes(name));
  const args = ["mcp", "--key-file", scratchFile("agent.key", key), ...limits.flat(), ...flags];
  return { command: FARTHING, args, env: { FARTHING_HOME: home } };
}

export const LOOPBACK = ["--private-address", "127.0.0.1"];

// A client of `farthing mcp`.
export const startWallet = (account, flags, { home, elicit } = {}) =>
  connectBy(new StdioClientTransport(walletCommand(account, flags, home)), elicit);
