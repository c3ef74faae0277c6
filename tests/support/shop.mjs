// A seller of one forecast, with what its buyers and its operator can do.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newAccount } from "./chain.mjs";
import { configure, serve } from "./gateway.mjs";
import { offerOf, paymentId, sendPayment, signPayment } from "./payments.mjs";
import { farthing } from "./process.mjs";
import { startServer } from "./server.mjs";
import { until } from "./until.mjs";

export const PRICE = 1000n;
const PRICES = { "GET /forecast": "0.001 USDC", "GET /broken": "0.001 USDC", "GET /free": "free" };

// Takes the options of `configure`; each provider gets the upstream and the prices. With
// `role: "gateway"` payments queue until `startWorker()`. `reserve` is an account, and
// `beforeServing` gets the written configuration. The processes end with
// test `t`, or with the file if `t` is null.
export async function openShop(t, chain, options = {}) {
  const {
    role,
    args = [],
    reserve,
    beforeServing,
    providers = { weather: {} },
    ...tables
  } = options;
  const upstream = await startServer((request, response) => {
    response.statusCode = request.url === "/broken" ? 500 : 200;
    response.end(request.url === "/broken" ? "no forecast" : "sunny");
  });
  const sold = ([name, own]) => [name, { upstream: upstream.url, prices: PRICES, ...own }];
  const setup = await configure(chain, {
    admin: { listen: "127.0.0.1:0" },
    reserve: reserve && { key_file: "reserve.key" },
    ...tables,
    providers: Object.fromEntries(Object.entries(providers).map(sold)),
    // A transaction keeps its hash however slow the machine is, unless a test wants otherwise.
    network: { batch_wait_ms: 0, replace_after_secs: 3600, ...tables.network },
  });
  if (reserve) writeFileSync(join(setup.folder, "reserve.key"), reserve.key, { mode: 0o600 });
  await beforeServing?.(setup);

  const launch = async (role) => {
    const started = await serve(setup, { args: [...args, ...(role ? ["--role", role] : [])] });
    t?.after(() => started.process.stop("SIGKILL"));
    return started;
  };
  const gateway = await launch(role);
  const token = readFileSync(join(setup.folder, "admin.token"), "utf8").trim();
  const urlOf = (route = `${Object.keys(providers)[0]}/forecast`) =>
    `${gateway.url}/provider/${route}`;
  const offer = await offerOf(urlOf());

  const shop = {
    ...gateway,
    upstream,
    token,
    urlOf,
    startWorker: async () => (await launch("worker")).process,
    // Starts it again, once its process has ended.
    async relaunch() {
      const { process, ready, url } = await launch(role);
      for (const holder of [gateway, shop]) Object.assign(holder, { process, ready, url });
    },
    earned: () => chain.balanceOf(setup.seller),

    sign: (payer, changes) => signPayment(payer, offer, changes),
    send: (payment, route) => sendPayment(urlOf(route), payment),
    // Pays, and expects the forecast.
    async redeem(payment, route) {
      const response = await shop.send(payment, route);
      assert.deepEqual([response.status, await response.text()], [200, "sunny"]);
      return { id: paymentId(response), payment, headers: response.headers };
    },
    buy: async (payer, changes) => shop.redeem(await shop.sign(payer, changes)),

    admin: (path, method = "GET", body = undefined) =>
      fetch(gateway.ready.admin + path, {
        method,
        headers: { authorization: `Bearer ${token}` },
        body: JSON.stringify(body),
      }),
    async ask(path, method, body) {
      const response = await shop.admin(path, method, body);
      assert.equal(response.status, 200, `${path} answered ${await response.clone().text()}`);
      return response.json();
    },
    record: (id) => shop.ask(`/payments/${id}`),
    // Waits until the operator's record of a payment has these members.
    async untilRecord(id, wanted) {
      let record;
      const matches = async () => {
        record = await shop.record(id);
        return Object.entries(wanted).every(([name, value]) => record[name] === value);
      };
      await until(`${id} has ${JSON.stringify(wanted)}`, matches).catch((cause) => {
        throw new Error(`${cause.message}; it is ${JSON.stringify(record)}`, { cause });
      });
      return record;
    },
    untilSettled: (...sales) =>
      Promise.all(sales.map(({ id }) => shop.untilRecord(id, { status: "settled" }))),
    // Waits until each payment of a payer that `isWanted` is settled or released. A buyer can hear
    // that its call has ended a moment before the release is on disk.
    untilConcluded: (address, isWanted = () => true) =>
      until(`the payments of ${address} are settled or released`, async () => {
        const { payments } = await shop.ask(`/payments?payer=${address}&limit=100`);
        return payments.filter(isWanted).every(({ status }) => /settled|released/.test(status));
      }),
    // Waits for a payer's withheld payment, whose id no answer has told yet.
    untilWithheld: ({ address }) =>
      until(`an answer to ${address} is withheld`, async () => {
        const { payments } = await shop.ask(`/payments?payer=${address}&limit=1`);
        return payments.find(({ delivery }) => delivery === "withheld");
      }),
    channel: async (id) => (await shop.ask("/channels")).find((found) => found.id === id),
    // Waits until the operator's record of a channel has these members.
    untilChannel: (id, wanted) =>
      until(`channel ${id} has ${JSON.stringify(wanted)}`, async () => {
        const found = await shop.channel(id);
        return Object.entries(wanted).every(([name, value]) => found?.[name] === value) && found;
      }),
    events: async (id) => (await shop.ask(`/audit?subject=${id}`)).map(({ event }) => event),
    // One sample, named with its labels and without the prefix. A missing one is 0.
    async metric(series) {
      const lines = (await (await shop.admin("/metrics")).text()).split("\n");
      const line = lines.find((line) => line.startsWith(`farthing_${series} `));
      return line ? Number(line.split(" ").at(-1)) : 0;
    },
    untilReady: (wanted) =>
      until(`/ready says ${wanted}`, async () => {
        return (await (await fetch(`${gateway.url}/ready`)).json()).status === wanted;
      }),

    command: (...words) => farthing(["payments", "--config", setup.file, ...words]),
    async commandJson(...words) {
      const { code, stdout } = await shop.command(...words, "--json");
      return { code, ...JSON.parse(stdout) };
    },
  };
  return shop;
}

// Moves all of a payer's USDC elsewhere.
export async function emptyWallet(chain, payer) {
  await chain.sendAs(payer, "transfer", newAccount().address, await chain.balanceOf(payer.address));
}

export const wallets = (chain, count, units) =>
  Promise.all(Array.from({ length: count }, () => chain.wallet(units)));
export const balances = (chain, accounts) =>
  Promise.all(accounts.map(({ address }) => chain.balanceOf(address)));

// Serves each of `count` new payers, who then empty their wallets before any worker runs. The shop
// must have `role: "gateway"` and `max_attempts: 1`. It is left with no worker.
export async function defaults(chain, shop, count = 1) {
  const sales = [];
  for (const payer of await wallets(chain, count, PRICE)) {
    sales.push({ payer, ...(await shop.buy(payer)) });
    await emptyWallet(chain, payer);
  }
  const worker = await shop.startWorker();
  for (const { id } of sales) await shop.untilRecord(id, { status: "failed", debt: "open" });
  await worker.stop();
  return sales;
}
