// Start-up compares the configuration with the chain, and the fix that it gives works.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { mnemonicToAccount, privateKeyToAccount } from "viem/accounts";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { fetchAs, readText, replaceIn, runJson, startupError, writeFile } from "../support/cli.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { startRealLookingNode } from "../support/node-proxy.mjs";
import { sampleConfig } from "../support/sample-config.mjs";
import { offer, startSeller } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

const [chain, otherId, otherDomain] = await Promise.all([
  startChain(),
  startChain({ chainId: 31337 }),
  startChain({ domainName: "USD Coin" }),
]);
const upstream = await startServer((_, response) => response.end("sunny"));
const weather = { upstream: upstream.url, prices: { "GET /forecast": "0.001 USDC" } };

const addToNetwork = (file, lines) => replaceIn(file, /^rpc = /m, `${lines.join("\n")}\nrpc = `);

// Pastes every `key = value` that the message offers into the network's table.
const applyFix = (file, message) => addToNetwork(file, message.match(/(?<=`)[\w.]+ = [^`]+(?=`)/g));

async function assertSells(on, setup, ...options) {
  const gateway = await serve(setup);
  const [buyer, earned] = [await on.wallet(1000), await on.balanceOf(setup.seller)];
  const url = `${gateway.url}/provider/weather/forecast`;
  assert.equal((await runJson(fetchAs(buyer, url, ...options))).body, "sunny");
  await on.untilBalance(setup.seller, earned + 1000n);
  await gateway.process.stop();
}

test("stops on a wrong chain id, and sells once it is set as the message says", async () => {
  const setup = await sampleConfig(otherId, upstream);
  const message = await startupError(setup.file);
  assert.match(message, /\[networks\.base-sepolia\].*is chain 31337, not chain 84532/);
  applyFix(setup.file, message);
  await assertSells(otherId, setup, "--config", setup.file);
});

test("stops when only a fallback node is on another chain", async () => {
  const { file } = await configure(chain, { network: { rpc: [chain.url, otherId.url] } });
  assert.ok((await startupError(file)).includes(`${otherId.url} is chain 31337`));
});

test("stops on a wrong token domain, and sells once it is set as the message says", async () => {
  const setup = await sampleConfig(otherDomain, upstream);
  const message = await startupError(setup.file);
  assert.match(message, /EIP-712 domain "USDC" version "2".*`token\.name = "USD Coin"`/);
  applyFix(setup.file, message);
  await assertSells(otherDomain, setup, "--config", setup.file);
});

test("stops on wrong decimals, and gives the right ones", async () => {
  const { file } = await configure(chain, { network: { token: { decimals: 18 } } });
  assert.match(await startupError(file), /set `token\.decimals = 6`/);
});

test("stops on a missing token, and sells once its address is set", async () => {
  // Chain 31337 has the token only at Base Sepolia's address, and Base expects it at its own.
  const setup = await sampleConfig(otherId, upstream);
  writeFile(setup.file, readText(setup.file).replaceAll("base-sepolia", "base"));
  addToNetwork(setup.file, ["chain_id = 31337", 'token.name = "USDC"']);
  assert.match(await startupError(setup.file), /no contract is at .*0x8335.*set `token\.address`/);
  addToNetwork(setup.file, [`token.address = "${USDC}"`]);
  await assertSells(otherId, setup, "--config", setup.file);
});

test("sells a token of its own on a network of its own, to a buyer who describes it", async () => {
  const token = { address: USDC, symbol: "PENNY", decimals: 6, name: "USDC", version: "2" };
  const home = { rpc: [otherId.url], chain_id: 31337, token, confirmations: 1 };
  const sale = { ...weather, network: "home", prices: { "GET /forecast": "0.25 PENNY" } };
  const setup = await configure(otherId, { providers: { weather: sale }, networks: { home } });
  assert.match(await startupError(setup.file), /set `payer_cap`/);
  Object.assign(home, { payer_cap: "1 PENNY", total_cap: "10 PENNY" });
  setup.save();
  const gateway = await serve(setup);

  const buyer = await otherId.wallet(1_000_000);
  const url = `${gateway.url}/provider/weather/forecast`;
  const { error } = await runJson(fetchAs(buyer, url), { code: 3 });
  assert.equal(error.code, "no_acceptable_offer");
  const described = ["--config", setup.file];
  const env = { FARTHING_PRIVATE_KEY: buyer.key };
  const { payment } = await runJson(["fetch", url, "--max", "1 PENNY", ...described], { env });
  assert.deepEqual([payment.price, payment.network], ["0.25 PENNY", "eip155:31337"]);
  await otherId.untilBalance(setup.seller, 250_000);
  const { balances } = await runJson(["wallet", "balance", buyer.address, ...described]);
  assert.equal(balances[0].balance, "0.75 PENNY");
});

const anvilAccount = mnemonicToAccount(`${"test ".repeat(11)}junk`);
const ANVIL_KEY = Buffer.from(anvilAccount.getHdKey().privateKey).toString("hex");
const PUBLIC_KEYS = {
  "the relayer": ({ folder }) => writeFile(join(folder, "relayer.key"), ANVIL_KEY),
  "the attester": ({ folder }) => writeFile(join(folder, "attestation.key"), ANVIL_KEY),
  "`pay_to`": ({ config }) => {
    config.providers.weather.pay_to = privateKeyToAccount(`0x${"22".repeat(32)}`).address;
  },
};
const real = await startRealLookingNode(chain);
for (const [role, usePublicKey] of Object.entries(PUBLIC_KEYS)) {
  test(`takes a development key as ${role} on anvil, and on no other node`, async () => {
    const setup = await configure(chain, { providers: { weather } });
    usePublicKey(setup);
    setup.save();
    await (await serve(setup)).process.stop();
    replaceIn(setup.file, chain.url, real.url);
    assert.match(
      await startupError(setup.file),
      new RegExp(`${role} 0x\\w+ has a development key`),
    );
  });
}

test("sells through another node with keys of its own", async () => {
  const options = { providers: { weather }, network: { rpc: [real.url] } };
  await assertSells(chain, await configure(chain, options));
});

test("does not pay on a main network with a development key", async () => {
  const asset = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913";
  const extra = { name: "USD Coin", version: "2" };
  const seller = await startSeller({ accepts: [offer({ network: "eip155:8453", asset, extra })] });
  const { error } = await runJson(fetchAs({ key: ANVIL_KEY }, seller.url), { code: 1 });
  assert.deepEqual([error.code, seller.payments.length], ["invalid_key", 0]);
  await runJson(fetchAs(newAccount(), seller.url));
});
