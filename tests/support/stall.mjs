// A gateway in front of an upstream that a test can watch and steer, with the money checked on chain.

import assert from "node:assert/strict";
import { concat, keccak256, toHex } from "viem";
import { newAccount, USDC, usdcAbi } from "./chain.mjs";
import { configure, serve } from "./gateway.mjs";
import {
  decodeHeader,
  nowSecs,
  offerOf,
  paymentId,
  sendPayment,
  signPayment,
} from "./payments.mjs";
import { readBody, startServer } from "./server.mjs";
import { until } from "./until.mjs";

export const PRICE = "0.001 USDC";
export const ANY_PATH = { "GET /*": PRICE, "POST /*": PRICE };

// `/echo` streams the request's body back, and `/held` waits for the test to take it with `held()`.
// Any other path is read to its end and answered with `run N`.
export async function startUpstream(options) {
  const waiting = [];
  const server = await startServer((request, response) => {
    const run = server.requests.length;
    if (request.url.startsWith("/held")) return waiting.push({ request, response });
    if (request.url === "/echo") return request.pipe(response);
    const answer = () => response.end(`run ${run}`);
    readBody(request).then(answer, () => response.destroy());
  }, options);
  return {
    ...server,
    held: () => until("the upstream has a request", () => waiting.shift()),
    runsFor: ({ address }) =>
      server.requests.filter(({ headers }) => headers["x-marketplace-payer"] === address),
  };
}

// Takes the options of `configure`, and `args` for the process. A provider sells any path of the
// stall's upstream unless it says otherwise.
export async function openStall(chain, { providers = { shop: {} }, args, ...options } = {}) {
  const upstream = await startUpstream();
  const sold = Object.entries(providers).map(([name, provider]) => [
    name,
    { upstream: provider.plugin ? undefined : upstream.url, prices: ANY_PATH, ...provider },
  ]);
  const marker = {
    upstream: (await startUpstream()).url,
    pay_to: newAccount().address,
    prices: ANY_PATH,
  };
  const setup = await configure(chain, {
    ...options,
    network: { batch_wait_ms: 0, ...options.network },
    providers: { ...Object.fromEntries(sold), marker },
  });
  const markerPayer = await chain.wallet(1_000_000);

  const stall = {
    upstream,
    gateway: await serve(setup, { args }),
    url: (path) => `${stall.gateway.url}/provider/${path}`,
    // A payment for what `path` costs.
    sign: async (payer, path, { method, ...changes } = {}) =>
      signPayment(payer, await offerOf(stall.url(path), method), changes),
    send: (path, payment, init) => sendPayment(stall.url(path), payment, init),
    buy: async (payer, path, init = {}) =>
      stall.send(path, await stall.sign(payer, path, { method: init.method }), init),
    async restart() {
      stall.gateway = await serve(setup);
    },
    startWorker: () => serve(setup, { args: ["--role", "worker"] }),

    async payer(units) {
      return { ...(await chain.wallet(units)), units };
    },
    // A call whose answer broke off: its payment is released, or its buyer has all of it as credit.
    async assertMadeGood(payer, id) {
      const { status, served, cut, remedy } = await until(`${id} is made good`, async () => {
        const payment = await stall.gateway.status(id);
        return (payment.status === "released" || payment.remedy) && payment;
      });
      assert.deepEqual([served, cut], [false, "provider"]);
      await stall.assertPaid(payer, status === "released" ? 0 : Number(remedy.amount));
    },
    // Payments closest to expiry settle first, so once a later one that expires last has settled,
    // whatever is still unpaid was never charged.
    async assertPaid(payer, units) {
      const validBefore = String(nowSecs() + 3600);
      const last = await stall.sign(markerPayer, "marker/last", { validBefore });
      const response = await stall.send("marker/last", last);
      await served(response);
      await stall.gateway.untilStatus(paymentId(response), "settled");

      assert.equal(await chain.balanceOf(payer.address), BigInt(payer.units - units));
      const transfers = await chain.client.getContractEvents({
        address: USDC,
        abi: usdcAbi,
        eventName: "Transfer",
        args: { from: payer.address, to: setup.seller },
        fromBlock: 0n,
      });
      const received = transfers.reduce((sum, { args }) => sum + args.value, 0n);
      assert.equal(received, BigInt(units));
    },
  };
  return stall;
}

// A payment's id, by the manual's formula.
export function idOf({ payload: { authorization } }) {
  const parts = [toHex("exact"), toHex(84532, { size: 8 }), USDC];
  const hash = keccak256(concat([...parts, authorization.from, authorization.nonce]));
  return `inv_${hash.slice(2, 42)}`;
}

export const receiptOf = (response) => decodeHeader(response.headers.get("payment-response"));

// Checks for a 200, and returns its text.
export async function served(response) {
  const answer = await response;
  const text = await answer.text();
  assert.equal(answer.status, 200, text);
  return text;
}

// Checks for one of the gateway's own errors, and returns its JSON.
export async function refused(response, status, code, cause = /./) {
  const answer = await response;
  const text = await answer.text();
  assert.deepEqual([answer.status, answer.headers.get("x-payment-error")], [status, code], text);
  const error = JSON.parse(text);
  assert.equal(error.code, code);
  assert.match(error.message, cause);
  if (status === 402) {
    assert.equal(decodeHeader(answer.headers.get("payment-required")).accepts.length, 1);
  }
  return error;
}

// Counts answers by outcome: `{ served: 1, payment_replayed: 9 }`.
export async function outcomes(responses) {
  const counts = {};
  for (const response of await Promise.all(responses)) {
    await response.arrayBuffer();
    const outcome = response.ok ? "served" : response.headers.get("x-payment-error");
    counts[outcome] = (counts[outcome] ?? 0) + 1;
  }
  return counts;
}
