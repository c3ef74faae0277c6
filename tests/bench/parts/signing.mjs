// Times signing and verifying one `exact` payment, by the SDK's module and by viem, in any runtime.

import { verifyTypedData } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";

const [ROUNDS, PAYMENTS] = [9, 200];
const ORIGIN = "http://127.0.0.1";

function prepare(payer, challenge) {
  const headers = new Headers({ "payment-required": challenge });
  const when = { requestedOrigin: ORIGIN, origin: ORIGIN, nowSecs: Math.floor(Date.now() / 1000) };
  const entropy = crypto.getRandomValues(new Uint8Array(32));
  const unsigned = payer.prepare(headers, new Uint8Array(), when, entropy);
  return { unsigned, typed: unsigned.typedData() };
}

async function timed(items, work) {
  const [results, started] = [[], performance.now()];
  for (const [index, item] of items.entries()) results.push(await work(item, index));
  return { results, micros: ((performance.now() - started) / items.length) * 1000 };
}

// Ours also writes the payment's header, in both cases.
async function round(core, challenge) {
  const secret = generatePrivateKey();
  const [key, account] = [new core.Key(secret), privateKeyToAccount(secret)];
  const { address } = account;
  const payer = new core.Payer(address, "$1");
  const payments = Array.from({ length: PAYMENTS }, () => prepare(payer, challenge));

  const sign = await timed(payments, ({ unsigned }) => unsigned.sign(key).headerValue);
  const viemSign = await timed(payments, ({ typed }) => account.signTypedData(typed));
  const signatures = viemSign.results;
  const verify = await timed(
    payments,
    ({ unsigned }, at) => unsigned.withSignature(signatures[at]).headerValue,
  );
  const viemVerify = await timed(payments, ({ typed }, at) =>
    verifyTypedData({ ...typed, address, signature: signatures[at] }),
  );
  if (sign.results.join() !== verify.results.join()) throw new Error("the signatures differ");
  if (!viemVerify.results.every(Boolean)) throw new Error("viem refuses a signature");
  return { sign, viemSign, verify, viemVerify };
}

// The middle round of each, in microseconds.
export async function compare(core, challenge) {
  const rounds = [];
  while (rounds.length < ROUNDS) rounds.push(await round(core, challenge));
  const middle = (name) => rounds.map((it) => it[name].micros).sort((a, b) => a - b)[ROUNDS >> 1];
  return Object.fromEntries(Object.keys(rounds[0]).map((name) => [name, middle(name)]));
}
