// Our payers behind one signature, so that a test can be run with each of them.
//
// A buyer takes `{ key, url, body? }` and posts the body if there is one. It gives
// `{ status, body, payment }` or `{ error }`, with the SDK's names for the fields.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import * as sdk from "farthing";
import { scratchFolder } from "./cleanup.mjs";
import { farthing } from "./process.mjs";

// Also runs in a browser, as a task of `startBrowser`.
export async function buyWith({ createPayingFetch, FarthingError }, { key, url, body }) {
  const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
  try {
    const response = await pay(url, body === undefined ? {} : { method: "POST", body });
    return { status: response.status, body: await response.text(), payment: response.payment };
  } catch (error) {
    if (!(error instanceof FarthingError)) throw error;
    return { error: { ...error, message: error.message } };
  }
}

export const buyInNode = (order) => buyWith(sdk, order);

// The arguments of `farthing fetch` for an order.
export function fetchArguments({ key, url, body }) {
  const keyFile = join(scratchFolder(), "payer.key");
  writeFileSync(keyFile, key, { mode: 0o600 });
  const post = body === undefined ? [] : ["-X", "POST", "-d", body];
  return ["fetch", url, "--max", "0.01 USDC", "--key-file", keyFile, ...post];
}

export async function buyWithCli(order) {
  const { code, stdout, stderr } = await farthing([...fetchArguments(order), "--json"]);
  if (!stdout) throw new Error(`farthing fetch exited ${code} and printed no JSON:\n${stderr}`);
  const { status, body, payment, error } = JSON.parse(stdout);
  const expected = error ? 3 : status >= 400 ? 4 : 0;
  if (code !== expected) throw new Error(`farthing fetch exited ${code} after printing ${stdout}`);
  return error ? { error: renamed(error) } : { status, body, payment: payment && renamed(payment) };
}

function renamed({ payment_id, money_moved, ...rest }) {
  return { paymentId: payment_id, moneyMoved: money_moved, ...rest };
}
