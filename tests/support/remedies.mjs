// Buyers who are charged for nothing, and what they are told of it.

import assert from "node:assert/strict";
import { isDeepStrictEqual } from "node:util";
import { untilPooled } from "./mining.mjs";
import { offerOf, signPayment } from "./payments.mjs";
import { idOf } from "./resends.mjs";
import { refused } from "./stall.mjs";
import { until } from "./until.mjs";

const prices = {
  "GET /forecast": "0.001 USDC",
  "GET /broken": "0.001 USDC",
  "GET /dear": "0.0025 USDC",
};

// Options of `openShop`, with which `strand` works.
export const STRANDING = {
  providers: { weather: { prices }, careful: { prices, delivery: "confirmed" } },
  gateway: { inclusion_wait_secs: 8 },
};

export const credit = (units, status = "open") => ({
  kind: "credit",
  status,
  amount: String(units),
  payment: null,
});

export const signFor = async (shop, payer, route) =>
  signPayment(payer, await offerOf(shop.urlOf(route)));

// Sends each `[payment, route]`, and mines them only once their answers have timed out.
export async function strand(chain, shop, calls) {
  await chain.client.setAutomine(false);
  const answers = calls.map(([payment, route]) => shop.send(payment, route));
  await Promise.all(answers.map((answer) => refused(answer, 504, "settlement_timeout")));
  const ids = calls.map(([payment]) => idOf(payment));
  for (const id of ids) {
    await untilPooled(chain, (await shop.untilRecord(id, { job: "submitted" })).transaction);
  }
  await chain.client.setAutomine(true);
  await chain.mine();
  return ids;
}

// Waits until the public record of a payment has these members. One that it lacks is null.
export async function untilShown(shop, id, wanted) {
  let record;
  const found = () =>
    Object.fromEntries(Object.keys(wanted).map((name) => [name, record[name] ?? null]));
  const matches = async () => {
    record = await shop.status(id);
    return isDeepStrictEqual(found(), wanted);
  };
  await until("the record shows it", matches).catch(() => assert.deepEqual(found(), wanted));
  return record;
}

// Buys a forecast, and says whether a credit paid for it.
export async function isCredited(shop, payer, route = "weather/forecast") {
  const { id } = await shop.redeem(await signFor(shop, payer, route), route);
  const { status, served, delivery } = await shop.record(id);
  if (delivery === "credited") assert.deepEqual([status, served], ["released", true]);
  else await shop.untilSettled({ id });
  return delivery === "credited";
}

// Checks for a 503 that costs nothing and says when to come back.
export async function putOff(response, code) {
  const error = await refused(response, 503, code);
  assert.equal(error.money_moved, "no");
  assert.match((await response).headers.get("retry-after") ?? "none", /^[1-9]\d*$/);
  return error;
}

export async function assertReconciled(shop) {
  const { code, stdout, stderr } = await shop.command("reconcile", "--json");
  assert.equal(code, 0, stdout + stderr);
}
