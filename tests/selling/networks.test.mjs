// One provider on several networks, and the presets of x402's own.

import assert from "node:assert/strict";
import { test } from "node:test";
import { DEFAULT_ASSETS } from "@x402/evm";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { fetchAs, readText, runJson, startupError } from "../support/cli.mjs";
import { configure } from "../support/gateway.mjs";
import { decodeHeader, sendPayment, signPayment } from "../support/payments.mjs";
import { ROOT } from "../support/process.mjs";
import { withIdentifier } from "../support/resends.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { openShop } from "../support/shop.mjs";

const [chain, other] = await Promise.all([startChain(), startChain({ chainId: 421614 })]);
const fast = { confirmations: 1, poll_ms: 50, batch_wait_ms: 0 };
const networks = {
  "base-sepolia": { rpc: [chain.url], ...fast },
  second: {
    ...{ rpc: [other.url], chain_id: 421614, ...fast },
    token: { address: USDC, symbol: "USDC", decimals: 6, name: "USDC", version: "2" },
  },
};
const network = Object.keys(networks);
const heir = newAccount().address;
const beforeServing = ({ relayer }) => other.giveGas(relayer.address);
const offersOf = async (response) =>
  decodeHeader((await response).headers.get("payment-required")).accepts;

test("a buyer pays on either network, and each payee gets its own", async (t) => {
  const first = newAccount().address;
  const providers = { weather: { network, pay_to: { "base-sepolia": first, second: heir } } };
  const shop = await openShop(t, chain, { networks, providers, beforeServing });
  const offers = await offersOf(fetch(shop.urlOf()));
  const places = [
    ["eip155:84532", first],
    ["eip155:421614", heir],
  ];
  assert.deepEqual(
    offers.map(({ network, payTo }) => [network, payTo]),
    places,
  );
  const { items } = await (await fetch(`${shop.url}/discovery/resources`)).json();
  assert.deepEqual(items[0].accepts, offers);

  const [here, there] = [await chain.wallet(1000), await other.wallet(3000)];
  // The first network's payee was never offered on the second.
  const astray = shop.send(await signPayment(there, { ...offers[1], payTo: first }));
  assert.deepEqual(
    [(await astray).headers.get("x-payment-error"), await offersOf(astray)],
    ["wrong_payee", offers],
  );
  const payment = withIdentifier(await signPayment(there, offers[1]));
  const sales = [await shop.buy(here), await shop.redeem(payment)];
  const refusal = async (sent) => {
    const { code, money_moved, payment_id } = await (await shop.send(sent)).json();
    return [code, money_moved, payment_id];
  };
  const crossing = { ...(await signPayment(there, offers[0])), extensions: payment.extensions };
  await chain.send("mint", there.address, 1000n);
  assert.deepEqual(await refusal(crossing), ["identifier_conflict", "yes", sales[1].id]);
  const choice = ["--config", shop.file, "--network", "second"];
  const chosen = (await runJson(fetchAs(there, shop.urlOf(), ...choice))).payment;
  assert.equal(chosen.network, places[1][0]);
  sales.push({ id: chosen.payment_id });

  // An offer on a network that the provider has since left is still honoured.
  Object.assign(shop.config.providers.weather, { network: "base-sepolia" });
  shop.save();
  await shop.ask("/reload", "POST");
  assert.deepEqual(await offersOf(fetch(shop.urlOf())), [offers[0]]);
  await shop.untilSettled(...sales, await shop.redeem(await signPayment(there, offers[1])));
  await Promise.all([chain.untilBalance(first, 1000), other.untilBalance(heir, 3000)]);
  await shop.process.stop();
  await shop.relaunch();
  assert.deepEqual(await refusal(payment), ["payment_replayed", "yes", sales[1].id]);
  const { totals } = await shop.commandJson("report");
  assert.deepEqual(
    totals.map(({ network, revenue }) => [network, revenue]),
    [
      ["base-sepolia", "0.001"],
      ["second", "0.003"],
    ],
  );
});

test("a hook's price holds on each network", async (t) => {
  const echo = await startServer(async (request, response) =>
    response.end(await readBody(request)),
  );
  const hook = { plugin: `${ROOT}/pkg/examples/tariff.wasm`, timeout_secs: 30 };
  const text = { network, hook, upstream: echo.url, prices: { "POST /echo": "$0.001" } };
  const shop = await openShop(t, chain, {
    networks,
    providers: { weather: {}, text },
    beforeServing,
  });
  const [url, init] = [shop.urlOf("text/echo"), { method: "POST", body: "a".repeat(2500) }];
  const [payer, offers] = [await other.wallet(3000), await offersOf(fetch(url, init))];
  assert.deepEqual(
    offers.map(({ amount }) => amount),
    ["3000", "3000"],
  );
  const cheap = await signPayment(payer, { ...offers[1], amount: "1000" });
  assert.deepEqual(await offersOf(sendPayment(url, cheap, init)), offers);
  assert.equal((await sendPayment(url, await signPayment(payer, offers[1]), init)).status, 200);
  await other.untilBalance(shop.seller, 3000);
});

test("a list that cannot be sold on is refused with its line", async () => {
  const { rpc, token } = networks.second;
  const gold = {
    rpc,
    chain_id: 999_999,
    token: { ...token, symbol: "XAU" },
    payer_cap: "1 XAU",
    total_cap: "1 XAU",
  };
  const all = { ...networks, base: { rpc }, gold };
  for (const [keys, why] of [
    [{ network: [] }, /a list of up to 8 different names/],
    [{ network: ["second", "second"] }, /different names/],
    [{ network: ["second", "third"] }, /no \[networks\.third\] table/],
    [{ network, pay_to: { second: heir } }, /has one for base-sepolia/],
    [{ network: ["base", "second"] }, /real on base and free on second/],
    [
      { network: ["second", "gold"], prices: { "GET /a": "free" } },
      /one symbol, or all be dollars/,
    ],
    [{ network, rails: ["bond"] }, /none is taken on second/],
  ]) {
    const weather = { upstream: "http://127.0.0.1:1", prices: { "GET /a": "$1" }, ...keys };
    const refusal = await startupError(
      (await configure(chain, { networks: all, providers: { weather } })).file,
    );
    assert.match(refusal, /farthing\.toml:\d+: /);
    assert.match(refusal, why);
  }
});

test("each network and token of @x402/evm has a preset, which dollars can price", async (t) => {
  const source = readText(ROOT, "core/src/presets.rs").replace(/(?<=\d)_(?=\d)/g, "");
  const manual = readText(ROOT, "docs/selling.md");
  const sold = [];
  for (const [id, tokens] of Object.entries(DEFAULT_ASSETS)) {
    const chainId = id.split(":")[1];
    for (const { asset, name, version, decimals, symbol, assetTransferMethod } of tokens) {
      const row = `${chainId}, ("${symbol}", ${decimals}, address!("${asset}")), ("${name}", "${version}"))`;
      const preset = source
        .split("\n")
        .find((line) => line.includes(row))
        ?.split('"')[1];
      assert.ok(preset ?? ["1", "8453", "84532", "42161"].includes(chainId), `no preset is ${row}`);
      assert.ok(source.includes(asset) && manual.includes(preset ?? ""), preset);
      if (preset) sold.push({ preset, symbol, isPermit2: assetTransferMethod === "permit2" });
    }
  }
  // `payments` reads a configuration and asks no node.
  const shop = await openShop(t, chain);
  for (const { preset, symbol, isPermit2 } of sold) {
    shop.config.networks = { [preset]: { rpc: ["http://127.0.0.1:1"], token: { symbol } } };
    const prices = { "GET /a": "$0.01", "GET /b": `0.01 ${symbol}` };
    Object.assign(shop.config.providers.weather, { network: preset, prices });
    shop.save();
    const { code, stderr } = await shop.command("usage");
    assert.deepEqual([preset, code], [preset, 0], stderr);
    shop.config.providers.weather.rails = ["batch-settlement"];
    shop.save();
    const refusal = (await shop.command("usage")).stderr;
    assert.deepEqual([preset, /EIP-3009/.test(refusal)], [preset, isPermit2], refusal);
    delete shop.config.providers.weather.rails;
  }
});
