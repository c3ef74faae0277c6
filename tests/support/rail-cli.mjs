// A command-line buyer on the HTTP rails, and a proxy that stands between it and its seller.

import assert from "node:assert/strict";
import { request as forward } from "node:http";
import { formatUnits } from "viem";
import { USDC, usdcAbi } from "./chain.mjs";
import { cliBuyer } from "./channel-cli.mjs";
import { assertHidesKey } from "./cli.mjs";
import { decodeHeader } from "./payments.mjs";
import { readBody, startServer } from "./server.mjs";

export const CHANNEL = "batch-settlement";
export const DEPOSIT = ["--deposit", "1 USDC"];
// For a shop whose smallest deposit, of ten forecasts, is soon used up with a `dear/forecast`.
export const SMALL_CHANNELS = {
  channels: { min_deposit: "0.01 USDC" },
  providers: { weather: {}, dear: { prices: { "GET /forecast": "0.007 USDC" } } },
};
export const SMALL_DEPOSIT = ["--deposit", "0.01 USDC"];
export const usdc = (units) => `${formatUnits(BigInt(units), 6)} USDC`;

// `cliBuyer`, whose `fetch`, `wallet` and `refusal` also check that the wallet's key is not shown.
export async function railBuyer(chain, account) {
  const buyer = await cliBuyer(chain, account);
  async function json(args, wanted) {
    const { code, stdout, output } = await buyer.run([...args, "--json"]);
    assertHidesKey(output, buyer.account.key);
    assert.ok(wanted.includes(code), `exit ${code}: ${output}`);
    return { ...JSON.parse(stdout), exit: code };
  }
  const fetchArgs = (url, ...flags) => ["fetch", url, "--max", "0.01 USDC", ...flags];

  return Object.assign(buyer, {
    fetchArgs,
    // What `fetch` prints, however it ends.
    fetch: (url, ...flags) => json(fetchArgs(url, ...flags), [0, 1, 3, 4]),
    // Buys a forecast, and returns the rail that paid for it.
    async buy(url, ...flags) {
      const { status, body, payment } = await json(fetchArgs(url, ...flags), [0]);
      assert.deepEqual([status, body, payment.money_moved], [200, "sunny", "yes"]);
      return payment.rail;
    },
    async refusal(args) {
      const { error, exit } = await json(args, [1, 3]);
      return { ...error, exit };
    },
    async wallet(...args) {
      const { exit: _, ...shown } = await json(["wallet", ...args], [0]);
      return shown;
    },
    channels: async () => (await buyer.wallet("batch", "list")).channels,
    history: async () => (await buyer.wallet("history")).purchases,
    // Makes the wallet ready for `rail` with 1 USDC. A channel takes a call to open.
    async prepare(rail, url) {
      if (rail === "bond") await buyer.wallet("bond", "deposit", "1 USDC");
      if (rail === "invoice") await buyer.wallet("allowance", "set", url, "1 USDC");
      if (rail === CHANNEL) assert.equal(await buyer.buy(url, ...DEPOSIT), CHANNEL);
    },
    async refundAll() {
      for (const { id } of await buyer.channels()) await buyer.wallet("batch", "refund", id);
    },
  });
}

// Waits until the shop has collected the payments that it served to `address` off any channel.
export const collected = (shop, address) =>
  shop.untilConcluded(address, ({ rail }) => rail !== CHANNEL);

// The units of each transfer out of a wallet, in order.
export async function transfersFrom(chain, from) {
  const filter = { address: USDC, abi: usdcAbi, eventName: "Transfer", args: { from } };
  const events = await chain.client.getContractEvents({ ...filter, fromBlock: 0n });
  return events.map(({ args }) => args.value);
}

// Forwards to `shop`, and keeps each payment's header in `payments` and each unpaid request's
// answer in `bills`. While `meddle` is set, it answers the paid requests: it gets `pass`, which
// asks the shop, and returns `{ status, headers, body }`, or nothing to hang up.
export async function startMeddler(shop) {
  const proxy = await startServer(async (request, response) => {
    const { method, url, headers } = request;
    const pass = (sent = headers) =>
      new Promise((done, fail) => {
        const read = async (answer) => {
          const { "content-length": _, ...rest } = answer.headers;
          done({ status: answer.statusCode, headers: rest, body: await readBody(answer) });
        };
        forward(shop.url + url, { method, headers: sent, agent: false }, read)
          .on("error", fail)
          .end();
      });
    const payment =
      headers["payment-signature"] ?? headers["x-payment"] ?? headers["x-machpay-auth"];
    if (payment) proxy.payments.push(payment);
    const answer = await (payment && proxy.meddle ? proxy.meddle(pass) : pass()).catch(() => {});
    if (!payment) proxy.bills.push(answer?.body);
    if (answer) response.writeHead(answer.status, answer.headers).end(answer.body);
    else response.destroy();
  });
  return Object.assign(proxy, {
    payments: [],
    bills: [],
    forecast: `${proxy.url}/provider/weather/forecast`,
    // Meddles with the next paid request only.
    once(meddle) {
      proxy.meddle = (pass) => {
        proxy.meddle = undefined;
        return meddle(pass);
      };
    },
    // The amount of each voucher, where every payment was on a channel.
    vouchers: () =>
      proxy.payments.map((sent) => Number(decodeHeader(sent).payload.voucher.maxClaimableAmount)),
  });
}
