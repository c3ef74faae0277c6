// x402 `exact` payments made with viem alone, so that no code of ours checks itself.

import { randomBytes } from "node:crypto";
import { toHex } from "viem";

export const encodeHeader = (json) => Buffer.from(JSON.stringify(json)).toString("base64");
export const decodeHeader = (value) => JSON.parse(Buffer.from(value, "base64").toString());
export const nowSecs = () => Math.floor(Date.now() / 1000);

// The first v2 offer of a priced URL.
export async function offerOf(url, method = "GET") {
  const response = await fetch(url, { method });
  await response.arrayBuffer();
  if (response.status !== 402) throw new Error(`${url} answered ${response.status}, not 402`);
  return decodeHeader(response.headers.get("payment-required")).accepts[0];
}

export function typedData(offer, authorization) {
  const members = { from: "address", to: "address", value: "uint256" };
  Object.assign(members, { validAfter: "uint256", validBefore: "uint256", nonce: "bytes32" });
  return {
    domain: {
      name: offer.extra.name,
      version: offer.extra.version,
      chainId: Number(offer.network.split(":")[1]),
      verifyingContract: offer.asset,
    },
    types: {
      TransferWithAuthorization: Object.entries(members).map(([name, type]) => ({ name, type })),
    },
    primaryType: "TransferWithAuthorization",
    message: authorization,
  };
}

// A v2 payment of `offer`. `changes` replace fields of the authorization before it is signed.
export async function signPayment(account, offer, changes = {}) {
  const authorization = {
    from: account.address,
    to: offer.payTo,
    value: offer.amount,
    validAfter: "0",
    validBefore: String(nowSecs() + offer.maxTimeoutSeconds),
    nonce: toHex(randomBytes(32)),
    ...changes,
  };
  const signature = await account.signTypedData(typedData(offer, authorization));
  return { x402Version: 2, accepted: offer, payload: { authorization, signature } };
}

export function sendPayment(url, payment, init = {}) {
  const headers = { ...init.headers, "payment-signature": encodeHeader(payment) };
  return fetch(url, { redirect: "manual", ...init, headers });
}

// Asks the price, signs and sends.
export async function pay(account, url, init = {}) {
  return sendPayment(url, await signPayment(account, await offerOf(url, init.method)), init);
}

export const paymentId = (response) => response.headers.get("x-payment-id");

// The arguments with which anyone can submit a payment to USDC.
export function submission({ payload: { authorization: a, signature } }) {
  return [a.from, a.to, a.value, a.validAfter, a.validBefore, a.nonce, signature];
}
