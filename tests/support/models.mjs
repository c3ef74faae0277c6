// A mock language model with OpenAI's and Anthropic's APIs, and a seller of it at `/`.

import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { placePermit2 } from "./permit2.mjs";
import { startRailChain } from "./rails.mjs";
import { readBody, startServer } from "./server.mjs";
import { openShop } from "./shop.mjs";
import { until } from "./until.mjs";

export const MAX = 50_000n;
export const TEXT = "One two three.";
export const CHAT = "/v1/chat/completions";
const WORDS = TEXT.split(/(?= )/);
const small = {
  input: "0.15 USDC",
  cached_input: "0.03 USDC",
  cache_write: "0.2 USDC",
  output: "0.60 USDC",
};
export const METERS = {
  [`POST ${CHAT}`]: { meter: "openai", max: "0.05 USDC", models: { small } },
  "POST /v1/messages": { meter: "anthropic", max: "0.05 USDC", models: { small } },
  "POST /render": { meter: "reported", max: "0.05 USDC" },
};

// Every answer takes 1001 tokens of fresh input and 200 of cached, and writes 503. Anthropic's also
// writes 100 to the cache.
export const COST = { openai: 458n, anthropic: 478n };
export const USAGE = { model: "small", input_tokens: 1001, cached_tokens: 200, output_tokens: 503 };

const event = (data) =>
  `${data.type ? `event: ${data.type}\n` : ""}data: ${JSON.stringify(data)}\n\n`;

function openaiParts({ stream, stream_options }, output) {
  const usage = output && {
    prompt_tokens: 1201,
    completion_tokens: output,
    prompt_tokens_details: { cached_tokens: 200 },
  };
  const message = { role: "assistant", content: TEXT };
  if (!stream) return [JSON.stringify({ choices: [{ index: 0, message }], usage })];
  const chunks = WORDS.map((content) => ({ choices: [{ index: 0, delta: { content } }] }));
  if (usage && stream_options?.include_usage) chunks.push({ choices: [], usage });
  return [...chunks.map(event), "data: [DONE]\n\n"];
}

function anthropicParts({ stream }, output_tokens) {
  const cache = { cache_read_input_tokens: 200, cache_creation_input_tokens: 100 };
  const usage = { input_tokens: 1001, ...cache, output_tokens };
  const message = { type: "message", role: "assistant", content: [], usage };
  if (!stream) return [JSON.stringify({ ...message, content: [{ type: "text", text: TEXT }] })];
  const delta = (text) => ({ type: "text_delta", text });
  return [
    { type: "message_start", message: { ...message, usage: { ...usage, output_tokens: 1 } } },
    { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
    ...WORDS.map((word) => ({ type: "content_block_delta", index: 0, delta: delta(word) })),
    { type: "content_block_stop", index: 0 },
    { type: "message_delta", delta: { stop_reason: "end_turn" }, usage: { output_tokens } },
    { type: "message_stop" },
  ].map(event);
}

async function render({ headers, trailers }, response) {
  response.writeHead(200, headers).write("a ");
  await sleep(trailers ? 100 : 0);
  response.addTrailers(trailers ?? {});
  response.end("picture");
}

// A request's `mock` says how to misbehave: `output` tokens (null for no usage), a `status`, a
// `coding`, pieces of `split` bytes, `megabytes` of filler, `breaks`, or a `pause` by that name at the
// "head" or the "middle", which lasts until `model.resume(name)`.
export async function startModel() {
  const [bodies, paused] = [[], new Map()];
  const server = await startServer(async (request, response) => {
    if (request.method === "GET") return response.end("sunny");
    const body = JSON.parse(await readBody(request));
    bodies.push(body);
    if (request.url === "/render") return render(body, response);
    const { output = 503, status = 200, coding, split, megabytes = 0, ...mock } = body.mock ?? {};
    const pause = (at) =>
      mock.pause && (mock.at ?? "middle") === at && new Promise((it) => paused.set(mock.pause, it));
    let parts = (request.url === "/v1/messages" ? anthropicParts : openaiParts)(body, output);
    if (coding) {
      const compress = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync }[coding];
      parts = [compress(parts.join(""))];
    }
    if (split) {
      const all = Buffer.concat(parts.map((part) => Buffer.from(part)));
      const length = Math.ceil(all.length / split);
      parts = Array.from({ length }, (_, at) => all.subarray(at * split, (at + 1) * split));
    }
    await pause("head");
    response.writeHead(status, {
      "content-type": body.stream ? "text/event-stream" : "application/json",
      ...(coding && { "content-encoding": coding }),
    });
    response.write(parts.shift());
    await pause("middle");
    if (mock.breaks) return sleep(100).then(() => response.destroy());
    const filler = event({ choices: [{ index: 0, delta: { content: "x".repeat(1 << 20) } }] });
    for (let sent = 0; sent < megabytes; sent++) {
      if (!response.write(filler)) await once(response, "drain");
    }
    for (const part of parts) await sleep(split ? 1 : 5).then(() => response.write(part));
    response.end();
  });
  const untilPaused = (name) => until(`the model has paused ${name}`, () => paused.get(name));
  return { ...server, bodies, untilPaused, resume: async (name) => (await untilPaused(name))() };
}

export async function startModelChain(options) {
  const chain = await startRailChain(options);
  await placePermit2(chain);
  return chain;
}

// `open` is `openShop` or one like it. `llm` adds keys to the model's provider.
export async function sellModel(t, chain, { llm, open = openShop, ...options } = {}) {
  const model = await startModel();
  const sold = { upstream: model.url, mount: "/", prices: METERS, ...llm };
  const shop = await open(t, chain, { ...options, providers: { weather: {}, llm: sold } });
  return Object.assign(shop, { model });
}

// A request for a chat completion, as `fetch` takes it.
export const chat = (members) => ({
  method: "POST",
  headers: { "content-type": "application/json" },
  body: JSON.stringify({ model: "small", messages: [], ...members }),
});

// What `askEveryWay` reads and costs.
export const EVERY_WAY = { texts: Array(4).fill(TEXT), cost: 2n * (COST.openai + COST.anthropic) };
