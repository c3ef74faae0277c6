// Our SDK with a test's defaults, and a check of its errors.

import assert from "node:assert/strict";
import { createPayingFetch, FarthingError } from "farthing";
import { newAccount } from "./chain.mjs";

export const PAYMENT_ID = /^inv_[0-9a-f]{40}$/;

// A paying fetch with a new key, unless `options` has a key or a signer.
export function newPayer(options = {}) {
  const wallet = options.key || options.signer ? {} : { key: newAccount().key };
  return createPayingFetch({ maxPerCall: "0.01 USDC", ...wallet, ...options });
}

// A viem account that records what it is asked to sign.
export function recordingSigner(account = newAccount()) {
  const asked = [];
  const signTypedData = (typedData) => {
    asked.push(typedData);
    return account.signTypedData(typedData);
  };
  return { address: account.address, signTypedData, asked };
}

// Checks that `call` fails with `code`, and returns the error. No money moves unless `expected` says.
export async function failsWith(call, code, expected = {}) {
  await assert.rejects(call, { code, moneyMoved: "no", ...expected });
  const error = await call.catch((thrown) => thrown);
  assert.ok(error instanceof FarthingError);
  return error;
}
