// Running a seller on `invoice`: its facilitator, its offer keys, restarts and replicas.

import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, startChain } from "../support/chain.mjs";
import { run, runJson, scratchFile, startupError, writeFile } from "../support/cli.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { facilitatorAbi, openRailShop, startRailChain } from "../support/rails.mjs";
import { startServer } from "../support/server.mjs";
import { PRICE } from "../support/shop.mjs";
import {
  checkOffer,
  offerAt,
  offerSigner,
  outcomeOf,
  prepareInvoice,
} from "../support/viem-intents.mjs";

const FUNDS = 10n * PRICE;
const chain = await startRailChain();
const upstream = await startServer((_, response) => response.end());
const selling = (rail) => ({
  providers: { api: { upstream: upstream.url, prices: { "GET /": "$0.001" }, rails: [rail] } },
});
const deploy = (setup, ...more) => runJson(["deploy", "--config", setup.file, ...more]);
const deployError = async (setup, ...more) =>
  (await runJson(["deploy", "--config", setup.file, ...more], { code: 1 })).error.message;
const ownerOf = (address) =>
  chain.client.readContract({ address, abi: facilitatorAbi, functionName: "owner" });
const prepare = (shop, payer) =>
  prepareInvoice(chain.client, payer, shop.urlOf(), { payee: shop.seller, permit: FUNDS });

async function restart(shop) {
  await shop.process.stop();
  await shop.relaunch();
}

async function doctorsFailures({ file }, code) {
  const { checks } = await runJson(["doctor", "--config", file], { code });
  return checks.filter(({ result }) => result === "fail").map(({ message }) => message);
}

for (const [rail, start, message] of [
  ["invoice", () => chain, /has no facilitator on base-sepolia yet; run `farthing deploy`/],
  ["bond", startChain, /base-sepolia has no bond contract yet; run `farthing deploy`/],
]) {
  test(`serve and doctor ask for a deployment before they offer ${rail}`, async () => {
    const setup = await configure(await start(), selling(rail));
    assert.match((await doctorsFailures(setup, 1)).join("\n"), message);
    assert.match(await startupError(setup.file), message);
    await deploy(setup);
    assert.deepEqual(await doctorsFailures(setup, 0), []);
    assert.deepEqual((await deploy(setup)).networks[0].transactions, []);
  });
}

test("an offer outlives a restart, and a replica takes it once for both", async (t) => {
  const [shop, payer] = [await openRailShop(t, chain), await chain.wallet(FUNDS)];
  const payments = [await prepare(shop, payer), await prepare(shop, payer)];
  await restart(shop);
  const replica = await serve(shop, { args: ["--role", "gateway"] });
  t.after(() => replica.process.stop());
  const urls = [shop.urlOf(), `${replica.url}/provider/weather/forecast`];
  for (const [index, payment] of payments.entries()) {
    assert.equal(await outcomeOf(urls[index], payment), "200 sunny");
    assert.equal(await outcomeOf(urls[1 - index], payment), "409 payment_replayed");
  }
  await shop.untilSettled(...payments);
  assert.equal(await shop.earned(), 2n * PRICE);
});

test("a rotated offer key signs new offers, and buyers refuse the old key's", async (t) => {
  const [shop, next] = [await openRailShop(t, chain), newAccount()];
  const stale = await offerAt(shop.urlOf());
  const old = await offerSigner(stale);
  assert.match(await deployError(shop, "--revoke-offer-key", old), /present offer key/);

  writeFile(join(shop.folder, "offer.key"), next.key);
  assert.match(await startupError(shop.file), /does not name this gateway's offer key/);
  const { contracts, networks } = await deploy(shop, "--revoke-offer-key", old);
  assert.equal(contracts.facilitator, shop.contracts.facilitator);
  assert.equal(networks[0].transactions.length, 2);
  await assert.rejects(checkOffer(chain.client, stale, shop.seller), { check: "signature" });

  await restart(shop);
  const payment = await prepare(shop, await chain.wallet(FUNDS));
  assert.equal(await offerSigner(payment.offer), next.address);
  assert.equal(await outcomeOf(shop.urlOf(), payment), "200 sunny");
  await shop.untilSettled(payment);
});

test("a named wallet owns the facilitator, and alone can change its keys", async () => {
  const [setup, owner] = [await configure(chain, selling("invoice")), await chain.buyer(1n)];
  const password = ["--password-file", scratchFile("password", "correct horse")];
  const key = ["--key-file", scratchFile("owner.key", owner.key)];
  const imported = await run(["wallet", "import", "owner", ...key, ...password]);
  assert.equal(imported.code, 0, imported.output);
  const { facilitator } = (await deploy(setup, "--wallet", "owner", ...password)).contracts;
  assert.equal(await ownerOf(facilitator), owner.address);

  rmSync(join(setup.folder, "offer.key"));
  assert.match(await deployError(setup), new RegExp(`only its owner ${owner.address} can`));
  assert.equal((await deploy(setup, ...key)).contracts.facilitator, facilitator);
  assert.deepEqual(await doctorsFailures(setup, 0), []);
  assert.equal(await chain.client.getTransactionCount(setup.relayer), 0);
});

test("a new facilitator needs a new allowance, and the old one's payments settle", async (t) => {
  const shop = await openRailShop(t, chain, { role: "gateway" });
  const [payer, owner] = [await chain.wallet(FUNDS), await chain.buyer(1n)];
  await chain.sendAs(payer, "approve", shop.contracts.facilitator, FUNDS);
  const plain = () => prepareInvoice(chain.client, payer, shop.urlOf(), { payee: shop.seller });
  const [queued, unsent] = [await plain(), await plain()];
  assert.equal(await outcomeOf(shop.urlOf(), queued), "200 sunny");

  const key = ["--key-file", scratchFile("owner.key", owner.key)];
  const { facilitator } = (await deploy(shop, ...key, "--new-facilitator")).contracts;
  assert.equal(await ownerOf(facilitator), owner.address);
  await restart(shop);
  assert.equal(await outcomeOf(shop.urlOf(), unsent), "402 unknown_offer");
  assert.equal(await outcomeOf(shop.urlOf(), await plain()), "402 insufficient_funds");
  const permitted = await prepare(shop, payer);
  assert.equal(permitted.offer.facilitator, facilitator);
  assert.equal(await outcomeOf(shop.urlOf(), permitted), "200 sunny");

  await shop.startWorker();
  await shop.untilSettled(queued, permitted);
  assert.equal(await shop.earned(), 2n * PRICE);
});

test("a seller without invoices has no facilitator to change", async () => {
  const setup = await configure(chain, selling("exact"));
  assert.match(await deployError(setup, "--new-facilitator"), /no provider takes the rail/);
});
