// A frame that the node cannot read, or does not expect, is refused and changes nothing.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { openNode, startChannelChain } from "../support/channels.mjs";
import {
  assertBooks,
  changesNothing,
  FORECAST,
  nowSecs,
  startBuyer,
} from "../support/js-buyer.mjs";
import {
  accepted,
  CALLS,
  failed,
  frame,
  MAX_PAYLOAD,
  PAYMENTS,
  pack,
  prefixed,
  rejected,
  TYPES,
  uint,
} from "../support/js-peer.mjs";

const chain = await startChannelChain();
const shop = await openNode(null, chain);
const buyer = await startBuyer(chain, shop.tcp);
const { peer } = buyer;
const channel = await buyer.open();
const { channel_id } = channel;
// Most cases spoil this voucher, which would pay if the node let it through.
const voucher = await channel.voucher(1, 500);
const update = (changes) => frame("PAYMENT_UPDATE", { ...voucher, ...changes });
const payment = await channel.draw(1, 1000);
const call = (changes) => frame("CALL", { method: "GET", path: FORECAST, payment, ...changes });

async function assertGoesOn(stream, protocol) {
  if (protocol === CALLS) assert.equal((await stream.ask("OFFERS_QUERY", {})).type, "OFFERS");
  else accepted(await stream.ask("PAYMENT_OPEN", channel.opening()));
}

// Gives `exchange` a stream, which must still work afterwards.
const onStream = (protocol, exchange) =>
  changesNothing(chain, shop, async () => {
    const stream = await peer.stream(protocol);
    await exchange(stream);
    await assertGoesOn(stream, protocol);
    await stream.end();
    assert.equal(await stream.next(), undefined);
  });

const assertRefused = (protocol, bytes, code, name) =>
  onStream(protocol, async (stream) => {
    stream.write(bytes);
    assert.equal(failed(await stream.next(), code, name).money_moved, "no");
  });

// The frame of a payload that is `length` bytes long, by a key that the node ignores.
function padded(type, data, length) {
  const withPadding = (size) => frame(type, { ...data, padding: Buffer.alloc(size) });
  const overhead = withPadding(100_000).length - 4 - 100_000;
  return withPadding(length - overhead);
}

const BROKEN = {
  "a length of one over the limit": [uint(MAX_PAYLOAD + 1, 4), { ends: false }],
  "a length of 4 GiB": [uint(2 ** 32 - 1, 4), { ends: false }],
  "a length that is cut short": [update().subarray(0, 3), { ends: true }],
  "a length and no payload": [update().subarray(0, 4), { ends: true }],
  "a payload that is cut short": [update().subarray(0, -1), { ends: true }],
};
for (const [what, [bytes, { ends }]] of Object.entries(BROKEN)) {
  test(`${what} gets an error, and the stream ends`, async () => {
    for (const protocol of [PAYMENTS, CALLS]) {
      await changesNothing(chain, shop, async () => {
        const stream = await peer.stream(protocol);
        stream.write(bytes);
        if (ends) await stream.end();
        failed(await stream.next(), 1501, ends ? "malformed_message" : "request_too_large");
        assert.equal(await stream.next(), undefined);
      });
    }
  });
}

// A map from its entries, which may repeat a key. Each value is packed already.
const mapOf = (entries) =>
  Buffer.concat([
    Buffer.of(0x80 + entries.length),
    ...entries.flatMap(([key, value]) => [pack(key), value]),
  ]);
const packed = (object) => Object.entries(object).map(([key, value]) => [key, pack(value)]);
const envelope = { type: TYPES.PAYMENT_UPDATE, data: voucher };
const updateOf = (entries) =>
  prefixed(mapOf([...packed({ type: envelope.type }), ["data", mapOf(entries)]]));
const withRaw = (key, hex) =>
  updateOf([...packed(voucher).filter(([own]) => own !== key), [key, Buffer.from(hex, "hex")]]);
const nested = (levels) => (levels === 0 ? 0 : [nested(levels - 1)]);

const UNREADABLE = {
  "an empty payload": prefixed(Buffer.alloc(0)),
  JSON: prefixed(Buffer.from('{"type":2,"data":{}}')),
  "a byte that msgpack never uses": prefixed(Buffer.of(0xc1)),
  "a full-sized payload of noise": prefixed(Buffer.alloc(MAX_PAYLOAD, 0xc1)),
  "msgpack that stops halfway": prefixed(pack(envelope).subarray(0, -10)),
  "bytes after the map": prefixed(Buffer.concat([pack(envelope), Buffer.of(0)])),
  "a list in place of the map": prefixed(pack([envelope.type, voucher])),
  "no type": prefixed(pack({ data: voucher })),
  "a type as text": prefixed(pack({ ...envelope, type: "2" })),
  "no data": prefixed(pack({ type: envelope.type })),
  "data as a list": frame("PAYMENT_UPDATE", Object.values(voucher)),
  "nine levels": update({ unknown: nested(7) }),
  "100,000 levels": withRaw("unknown", `${"91".repeat(100_000)}00`),
  "over 8,192 values": update({ unknown: Array(8192).fill(0) }),
  "a list that claims 2^32 - 1 values": withRaw("unknown", "ddffffffff"),
  "bytes that claim to be 4 GiB": withRaw("signature", "c6ffffffff"),
  "a missing signature": update({ signature: undefined }),
  "a signature as text": update({ signature: voucher.signature.toString("hex") }),
  "a channel id as text": update({ channel_id: channel.id }),
  "a channel id of 31 bytes": update({ channel_id: channel_id.subarray(1) }),
  "a nonce as text": update({ nonce: "1" }),
  "a negative nonce": update({ nonce: -1 }),
  "a nil amount": update({ amount: null }),
  "a negative amount": update({ amount: -500 }),
  "an amount as a float": withRaw("amount", "cb407f400000000000"),
  "an amount of 33 bytes": update({ amount: uint(500, 33) }),
  "a draw as a number": update({ draw: 500 }),
  "a draw with a short id": update({ draw: { ...payment.draw, amount: 1, id: randomBytes(15) } }),
  "an address that is none": frame("PAYMENT_OPEN", channel.opening({ sender: "0x1234" })),
  "a field twice": updateOf([...packed(voucher), ...packed({ amount: voucher.amount })]),
  "the type twice": prefixed(mapOf([...packed(envelope), ...packed({ type: envelope.type })])),
  "the data twice": prefixed(mapOf([...packed(envelope), ...packed({ data: voucher })])),
};
for (const [what, bytes] of Object.entries(UNREADABLE)) {
  test(`${what} is malformed, and the stream goes on`, () =>
    assertRefused(PAYMENTS, bytes, 1501, "malformed_message"));
}

const UNREADABLE_CALLS = {
  "no path": { path: undefined },
  "headers as a map": { headers: { accept: Buffer.from("text/plain") } },
  "a header with no value": { headers: [["accept"]] },
  "a body as a number": { body: 1 },
  "a payment with no nonce": { payment: { ...payment, nonce: undefined } },
};
for (const [what, changes] of Object.entries(UNREADABLE_CALLS)) {
  test(`a call with ${what} is malformed, and the stream goes on`, () =>
    assertRefused(CALLS, call(changes), 1501, "malformed_message"));
}

test("an unknown type is unsupported", async () => {
  for (const type of [0, 13, 14, 16, 31, 127, 255]) {
    for (const protocol of [PAYMENTS, CALLS]) {
      await assertRefused(protocol, frame(type, voucher), 1500, "unsupported_message");
    }
  }
});

const [payment_hash, timeout] = [randomBytes(32), nowSecs() + 60];
const NOT_SERVED = {
  PAYMENT_ACK: { channel_id, nonce: 1, status: "accepted" },
  HTLC_CANCEL: { channel_id },
  CHANNEL_ANNOUNCE: { channel_id, peer_a: peer.id, peer_b: peer.remoteId, capacity: 500 },
};
for (const [type, data] of Object.entries(NOT_SERVED)) {
  test(`${type} is read, and is unsupported`, async () => {
    await assertRefused(PAYMENTS, frame(type, data), 1500, "unsupported_message");
    await assertRefused(PAYMENTS, frame(type, {}), 1501, "malformed_message");
  });
}

const proposal = frame("HTLC_PROPOSE", { channel_id, payment_hash, amount: 500, timeout });
const fulfilment = frame("HTLC_FULFILL", { channel_id, preimage: randomBytes(32) });

test("a lock that is not signed is cancelled, and a preimage with no voucher is rejected", async () => {
  await onStream(PAYMENTS, async (stream) => {
    stream.write(proposal);
    const { type, code } = await stream.next();
    assert.deepEqual([type, code], ["HTLC_CANCEL", "invalid_voucher"]);
    stream.write(fulfilment);
    rejected(await stream.next(), "invalid_voucher");
  });
  for (const type of ["HTLC_PROPOSE", "HTLC_FULFILL"]) {
    await assertRefused(PAYMENTS, frame(type, {}), 1501, "malformed_message");
  }
});

const closing = frame("PAYMENT_CLOSE", { channel_id, final_nonce: 0, final_amount: 0 });
const OUT_OF_PLACE = [
  ["PAYMENT_OPEN", CALLS, frame("PAYMENT_OPEN", channel.opening())],
  ["PAYMENT_UPDATE", CALLS, update()],
  ["PAYMENT_CLOSE", CALLS, closing],
  ["HTLC_PROPOSE", CALLS, proposal],
  ["HTLC_FULFILL", CALLS, fulfilment],
  ["OFFERS", CALLS, frame("OFFERS", { offers: [] })],
  ["BODY", CALLS, frame("BODY", { body: Buffer.from("sunny"), more: false })],
  ["OFFERS_QUERY", PAYMENTS, frame("OFFERS_QUERY", {})],
  ["CALL", PAYMENTS, call()],
  ["OUTCOMES_QUERY", PAYMENTS, frame("OUTCOMES_QUERY", channel.outcomesQuery([payment]))],
];
for (const [type, protocol, bytes] of OUT_OF_PLACE) {
  test(`${type} is out of place on ${protocol}`, () =>
    assertRefused(protocol, bytes, 1500, "unsupported_message"));
}

test("a funded channel takes nothing before PAYMENT_OPEN", async () => {
  const early = buyer.plan();
  await early.deposit();
  await changesNothing(chain, shop, async () => {
    rejected(await early.pay(1, 500), "unknown_channel");
    rejected(await early.close(0, 0), "unknown_channel");
    const payment = await early.draw(1, 1000);
    failed(await peer.call(FORECAST, { payment }), 1000, "unknown_channel");
    failed(await peer.ask("OUTCOMES_QUERY", early.outcomesQuery([])), 1000, "unknown_channel");
  });
  await early.untilActive();
  accepted(await early.pay(1, 500));
});

// The next message answers the one after it.
test("an ERROR gets no answer", async () => {
  for (const protocol of [PAYMENTS, CALLS]) {
    await onStream(protocol, (stream) => stream.send("ERROR", { code: 1502, message: "no" }));
  }
});

test("an ERROR that cannot be read gets no answer either", () =>
  onStream(PAYMENTS, (stream) => stream.send("ERROR", { code: "INTERNAL" })));

const READABLE = {
  "a payload of exactly the limit": (data) => padded("PAYMENT_UPDATE", data, MAX_PAYLOAD),
  "eight levels": (data) => frame("PAYMENT_UPDATE", { ...data, unknown: nested(6) }),
  "8,000 values": (data) => frame("PAYMENT_UPDATE", { ...data, unknown: Array(8000).fill(0) }),
  "an unknown key twice": (data) =>
    updateOf([...packed(data), ...packed({ unknown: 1 }), ...packed({ unknown: 2 })]),
  "integers in their longest form": (data) =>
    frame("PAYMENT_UPDATE", { ...data, nonce: BigInt(data.nonce), amount: BigInt(data.amount) }),
};
for (const [what, spell] of Object.entries(READABLE)) {
  test(`a voucher in a frame with ${what} pays`, async () => {
    const own = await buyer.open();
    const stream = await peer.stream(PAYMENTS);
    stream.write(spell(await own.voucher(1, 500)));
    accepted(await stream.next());
    await assertBooks(shop, own, { charged: 500 });
  });
}

test("an amount from 2^64 is read as bytes", () =>
  onStream(PAYMENTS, async (stream) => {
    const huge = { ...(await channel.voucher(1, 2n ** 64n)), amount: uint(2n ** 64n, 9) };
    rejected(await stream.ask("PAYMENT_UPDATE", huge), "insufficient_funds");
  }));

test("frames may be split anywhere, and sent ahead of their answers", async () => {
  const stream = await peer.stream(PAYMENTS);
  const next = frame("PAYMENT_UPDATE", await channel.voucher(2, 700));
  for (const byte of update()) stream.write(Buffer.of(byte));
  stream.write(Buffer.concat([prefixed(Buffer.of(0xc1)), next]));
  assert.equal(accepted(await stream.next()).nonce, 1);
  failed(await stream.next(), 1501, "malformed_message");
  assert.equal(accepted(await stream.next()).nonce, 2);
  await assertBooks(shop, channel, { charged: 700, payments: 2 });
});
