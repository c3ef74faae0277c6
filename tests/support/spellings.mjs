// The ways to write one payment, each as the headers that carry it.

import { concat, parseSignature, toHex } from "viem";
import { encodeHeader } from "./payments.mjs";

const CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const word = (number) => toHex(number, { size: 32 });
const byte = (number) => toHex(number, { size: 1 });
const v2 = (payment) => ({ "payment-signature": encodeHeader(payment) });
const upper = (hex) => `0x${hex.slice(2).toUpperCase()}`;

const withSignature = (write) => (payment) => {
  const { r, s, yParity } = parseSignature(payment.payload.signature);
  const signature = concat([r, ...write(BigInt(s), yParity)]);
  return v2({ ...payment, payload: { ...payment.payload, signature } });
};

const withFields = (names, write) => (payment) => {
  const authorization = { ...payment.payload.authorization };
  for (const name of names) authorization[name] = write(authorization[name]);
  return v2({ ...payment, payload: { ...payment.payload, authorization } });
};

function reversed(value) {
  if (typeof value !== "object") return value;
  const entries = Object.entries(value).map(([key, member]) => [key, reversed(member)]);
  return Object.fromEntries(entries.reverse());
}

function unpadded(payment) {
  let json = JSON.stringify(payment);
  while (json.length % 3 !== 1) json += " ";
  return { "payment-signature": btoa(json).slice(0, -2) };
}

export const SIGNATURE_FORMS = {
  "v as 27 or 28": v2,
  "v as 0 or 1": withSignature((s, parity) => [word(s), byte(parity)]),
  "a high s": withSignature((s, parity) => [word(CURVE_ORDER - s), byte(28 - parity)]),
  "a high s and v as 0 or 1": withSignature((s, odd) => [word(CURVE_ORDER - s), byte(1 - odd)]),
  "a compact signature": withSignature((s, parity) => [word(s | (BigInt(parity) << 255n))]),
};

export const SPELLINGS = {
  ...SIGNATURE_FORMS,
  "its keys in reverse": (payment) => v2(reversed(payment)),
  "lower-case addresses": withFields(["from", "to"], (hex) => hex.toLowerCase()),
  "upper-case addresses and nonce": withFields(["from", "to", "nonce"], upper),
  "leading zeros": withFields(["value", "validAfter", "validBefore"], (digits) => `00${digits}`),
  "unpadded base64": unpadded,
  "a version 1 header": ({ payload }) => ({
    "x-payment": encodeHeader({
      x402Version: 1,
      scheme: "exact",
      network: "base-sepolia",
      payload,
    }),
  }),
};
