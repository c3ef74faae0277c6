// A js-libp2p node that exchanges the frames of docs/libp2p.md, with none of Farthing's code.

import assert from "node:assert/strict";
import { decode, encode } from "@msgpack/msgpack";
import { WebSocket } from "ws";
import { onCleanup } from "./cleanup.mjs";

const authorities = [];
// From now on, `/tls/ws` addresses are checked against this PEM certificate.
export const trust = (certificate) => authorities.push(certificate);

// js-libp2p expects both of these, and Node 20 has neither.
Promise.withResolvers ??= () => {
  const parts = {};
  parts.promise = new Promise((resolve, reject) => Object.assign(parts, { resolve, reject }));
  return parts;
};
globalThis.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url, { ca: authorities.length > 0 ? authorities : undefined });
  }
};
const { createLibp2p } = await import("libp2p");
const { noise } = await import("@libp2p/noise");
const { tcp } = await import("@libp2p/tcp");
const { webSockets } = await import("@libp2p/websockets");
const { yamux } = await import("@libp2p/yamux");
const { multiaddr } = await import("@multiformats/multiaddr");

export const PAYMENTS = "/agentic-payments/1.0.0";
export const CALLS = "/farthing/calls/1.0.0";
export const MAX_PAYLOAD = 1_048_576;
// It only turns a hang into a failure.
const DEADLINE_MS = 20_000;

export const TYPES = {
  PAYMENT_OPEN: 1,
  PAYMENT_UPDATE: 2,
  PAYMENT_CLOSE: 3,
  PAYMENT_ACK: 4,
  HTLC_PROPOSE: 5,
  HTLC_FULFILL: 6,
  HTLC_CANCEL: 7,
  CHANNEL_ANNOUNCE: 8,
  NEGOTIATE_PROPOSE: 9,
  NEGOTIATE_COUNTER: 10,
  NEGOTIATE_ACCEPT: 11,
  NEGOTIATE_REJECT: 12,
  ERROR: 15,
  OFFERS_QUERY: 32,
  OFFERS: 33,
  CALL: 34,
  ANSWER: 35,
  BODY: 36,
  OUTCOMES_QUERY: 37,
  OUTCOMES: 38,
};
const nameOf = (id) => Object.keys(TYPES).find((name) => TYPES[name] === id);

export function uint(value, size) {
  return Buffer.from(value.toString(16).padStart(2 * size, "0"), "hex");
}

// The library writes a number from 2^32 as a float once it may write bigints.
function widen(value) {
  if (Number.isInteger(value) && value >= 2 ** 32) return BigInt(value);
  if (Array.isArray(value)) return value.map(widen);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, widen(inner)]));
}

export const pack = (value) =>
  Buffer.from(encode(widen(value), { useBigInt64: true, ignoreUndefined: true }));
export const prefixed = (payload) => Buffer.concat([uint(payload.length, 4), payload]);
// `type` is a name or an id.
export const frame = (type, data) => prefixed(pack({ type: TYPES[type] ?? type, data }));

async function* framesOf(stream) {
  let bytes = Buffer.alloc(0);
  for await (const chunk of stream) {
    bytes = Buffer.concat([bytes, chunk.subarray()]);
    while (bytes.length >= 4 && bytes.length >= 4 + bytes.readUInt32BE()) {
      const length = bytes.readUInt32BE();
      assert.ok(length <= MAX_PAYLOAD, `the node sent a payload of ${length} bytes`);
      const { type, data } = decode(bytes.subarray(4, 4 + length));
      bytes = bytes.subarray(4 + length);
      yield { type: nameOf(type), ...data };
    }
  }
  assert.equal(bytes.length, 0, "the node ended the stream within a frame");
}

async function openStream(connection, protocol) {
  const signal = AbortSignal.timeout(DEADLINE_MS);
  const raw = await connection.newStream(protocol, { signal, maxOutboundStreams: 1000 });
  const frames = framesOf(raw);
  const stream = {
    write: (bytes) => raw.send(bytes),
    send: (type, data) => raw.send(frame(type, data)),
    // The next message's fields and its `type`, or undefined once the node has ended the stream.
    async next() {
      const hang = setTimeout(() => raw.abort(new Error("the node sent nothing")), DEADLINE_MS);
      return (await frames.next().finally(() => clearTimeout(hang))).value;
    },
    ask(type, data) {
      stream.send(type, data);
      return stream.next();
    },
    // An `ANSWER` with its whole `body` and its count of `frames`, or the `ERROR` that ended it.
    async answer() {
      const parts = [await stream.next()];
      while (parts.at(-1).more) parts.push(await stream.next());
      if (parts.at(-1).type === "ERROR") return parts.at(-1);
      const types = parts.map(({ type }) => type);
      assert.deepEqual(types, ["ANSWER", ...Array(parts.length - 1).fill("BODY")]);
      const body = Buffer.concat(parts.map(({ body }) => body));
      return { ...parts[0], body, frames: parts.length };
    },
    end: () => raw.close(),
    reset: () => raw.abort(new Error("reset by the test")),
  };
  return stream;
}

async function newNode(listen = []) {
  const node = await createLibp2p({
    addresses: { listen },
    transports: [tcp(), webSockets()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
  });
  onCleanup(() => node.stop());
  return node;
}

// A node that answers each message with `reply(message)`, a type and its data. Returns its multiaddr.
export async function listen(reply) {
  const node = await newNode(["/ip4/127.0.0.1/tcp/0/ws"]);
  await node.handle([PAYMENTS, CALLS], async (stream) => {
    for await (const message of framesOf(stream)) stream.send(frame(...reply(message)));
  });
  return node.getMultiaddrs()[0].toString();
}

// A node with a new identity, connected to `address`.
export async function dial(address) {
  const node = await newNode();
  let connection;

  async function onNewStream(protocol, exchange) {
    const stream = await peer.stream(protocol);
    const reply = await exchange(stream);
    await stream.end();
    return reply;
  }

  const peer = {
    id: node.peerId.toString(),
    // Makes a new connection, which later streams use.
    async redial(to = address) {
      const signal = AbortSignal.timeout(DEADLINE_MS);
      connection = await node.dial(multiaddr(to), { force: true, signal });
      peer.remoteId = connection.remotePeer.toString();
    },
    hangUp: () => connection.close(),
    stream: (protocol) => openStream(connection, protocol),
    ask: (type, data) =>
      onNewStream(TYPES[type] < 32 ? PAYMENTS : CALLS, (stream) => stream.ask(type, data)),
    offers: async () => (await peer.ask("OFFERS_QUERY", {})).offers,
    call: (path, fields) =>
      onNewStream(CALLS, (stream) => {
        stream.send("CALL", { method: "GET", path, ...fields });
        return stream.answer();
      }),
  };
  await peer.redial();
  return peer;
}

const describe = (reply) => JSON.stringify({ ...reply, body: reply?.body?.toString() });

export function accepted(ack) {
  assert.deepEqual([ack?.type, ack?.status], ["PAYMENT_ACK", "accepted"], describe(ack));
  return ack;
}

export function rejected(ack, code) {
  const wanted = ["PAYMENT_ACK", "rejected", code];
  const why = `expected ${code}, and got ${describe(ack)}`;
  assert.deepEqual([ack?.type, ack?.status, ack?.code], wanted, why);
  return ack;
}

export function failed(error, code, name) {
  const why = `expected ERROR ${code} ${name}, and got ${describe(error)}`;
  assert.deepEqual([error?.type, error?.code, error?.name], ["ERROR", code, name], why);
  return error;
}

// Checks for a 200, and returns its text.
export function answered(answer, { charged = true } = {}) {
  const why = `expected a 200 with charged: ${charged}, and got ${describe(answer)}`;
  assert.deepEqual([answer.type, answer.status, answer.charged], ["ANSWER", 200, charged], why);
  return answer.body.toString();
}
