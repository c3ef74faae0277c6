// Calling an MCP server's tool as though it were an x402 route, so that the same payer can buy it.

import { readText } from "../api.js";
import type { Send } from "../buy/silence.js";
import { type Loose, listIn, parseHeader, parseLoosely, toHeader } from "../json.js";

const MAX_BYTES = 16 << 20;
const HELLO = {
  protocolVersion: "2025-06-18",
  capabilities: {},
  clientInfo: { name: "farthing-dashboard", version: "1" },
};

/** A gateway's errors have no status in MCP. The rest are those that pass. */
const STATUSES = new Map([
  ["invalid_request", 400],
  ["not_found", 404],
  ["payment_replayed", 409],
  ["identifier_conflict", 409],
  ["rate_limited", 429],
  ["provider_failed", 502],
  ["provider_timeout", 504],
  ["settlement_timeout", 504],
]);

/** Sends `params`, which is JSON, in a session of its own, and gives the answer. */
async function ask(
  send: Send,
  url: string,
  [method, params]: [string, string],
  signal?: AbortSignal | null,
): Promise<Loose> {
  const headers = new Headers({
    "content-type": "application/json",
    accept: "application/json, text/event-stream",
  });
  const init = { headers, credentials: "omit", redirect: "error", signal } as const;
  async function post(members: string): Promise<Loose> {
    const response = await send(url, {
      ...init,
      method: "POST",
      body: `{"jsonrpc":"2.0",${members}}`,
    });
    const [session, text] = [
      response.headers.get("mcp-session-id"),
      await readText(response, MAX_BYTES),
    ];
    if (session) headers.set("mcp-session-id", session);
    const events = text
      .split(/\r?\n\r?\n/)
      .map((event) => event.replace(/^(?!data:).*$|^data:/gm, ""));
    const answer = [text, ...events].map(parseLoosely).find((it) => it?.result || it?.error);
    // As for a connection that broke, so that the payer sends the same payment again.
    if (!answer && members.startsWith('"id"'))
      throw new TypeError(`the MCP server gave no answer (HTTP ${response.status})`);
    return answer;
  }
  const opened = await post(`"id":1,"method":"initialize","params":${JSON.stringify(HELLO)}`);
  if (!opened.result) return opened;
  headers.set("mcp-protocol-version", String(opened.result.protocolVersion));
  await post('"method":"notifications/initialized"');
  const leave = () => void send(url, { ...init, method: "DELETE" }).catch(() => {});
  return post(`"id":2,"method":"${method}","params":${params}`).finally(leave);
}

export async function toolsAt(url: string): Promise<string[]> {
  const { result, error } = await ask(
    fetch,
    url,
    ["tools/list", "{}"],
    AbortSignal.timeout(20_000),
  );
  if (!result) throw new Error(String(error?.message));
  return listIn(result.tools).map((tool) => String(tool?.name));
}

/** `input` is the tool's arguments, as a JSON object. */
export const toolFetch =
  (send: Send, tool: string, input: string): Send =>
  async (url, init) => {
    const payment = parseHeader(new Headers(init.headers).get("payment-signature"));
    const meta = JSON.stringify(payment ? { "x402/payment": payment } : {});
    const params = `{"name":${JSON.stringify(tool)},"arguments":${input},"_meta":${meta}}`;
    const { result, error } = await ask(send, url, ["tools/call", params], init.signal);
    const { content, structuredContent: data, isError, _meta } = Object(result);
    const headers = new Headers({
      "content-type": data || !result ? "application/json" : "text/plain",
    });
    const receipt = (_meta ?? error?.data)?.["x402/payment-response"];
    if (receipt) headers.set("payment-response", toHeader(receipt));
    const [refusal, isChallenge] = [
      (_meta ?? error?.data)?.["farthing/error"],
      isError && data?.x402Version,
    ];
    if (isChallenge) headers.set("payment-required", toHeader(data));
    if (/^[a-z_]+$/.test(refusal?.code ?? "")) headers.set("x-payment-error", refusal.code);
    if (refusal || isChallenge) {
      const status = isChallenge ? 402 : (STATUSES.get(refusal.code) ?? 503);
      return new Response(JSON.stringify(refusal ?? {}), { status, headers });
    }
    const text = listIn(content).map((part) => part?.text ?? JSON.stringify(part));
    const body = data || !result ? JSON.stringify(data ?? error) : text.join("\n");
    return new Response(body, { status: isError || !result ? 422 : 200, headers });
  };
