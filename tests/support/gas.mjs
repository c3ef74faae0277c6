// What a seller's gas cost by the chain's receipts, and how a seller short of it refuses a buyer.

import assert from "node:assert/strict";
import { receiptOf } from "./mining.mjs";
import { decodeHeader } from "./payments.mjs";
import { until } from "./until.mjs";

// The wei of all that was mined of the transactions sent through a hosted node, data fees included.
export async function spentThrough(chain, node) {
  let wei = 0n;
  for (const [hash, dataFee] of node.dataFees) {
    if (!(await chain.rpc("eth_getTransactionReceipt", hash))) continue;
    const { gasUsed, effectiveGasPrice } = await receiptOf(chain, hash);
    wei += gasUsed * effectiveGasPrice + dataFee;
  }
  return wei;
}

// The schemes that a URL offers, or its status if that is not 402.
export async function offered(url) {
  const response = await fetch(url);
  await response.arrayBuffer();
  if (response.status !== 402) return response.status;
  return decodeHeader(response.headers.get("payment-required")).accepts.map(({ scheme }) => scheme);
}

export const untilOffered = (url, wanted) =>
  until(`${url} offers ${wanted}`, async () => String(await offered(url)) === String(wanted));

export const untilProblem = (shop, wanted) =>
  until(`${wanted} is a problem`, async () =>
    (await shop.ask("/problems")).find(({ kind }) => kind === wanted),
  );

// Sends a payment, and expects to be told to come back, with the provider not run.
export async function assertPutOff(shop, payment, route) {
  const served = shop.upstream.requests.length;
  const response = await shop.send(payment, route);
  const text = await response.text();
  assert.equal(response.status, 503, text);
  assert.ok(Number(response.headers.get("retry-after")) > 0, `no Retry-After came with ${text}`);
  const error = JSON.parse(text);
  assert.deepEqual([error.money_moved, shop.upstream.requests.length], ["no", served]);
  return error;
}
