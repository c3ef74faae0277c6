// Six attacks on `invoice`, and what stops each.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { decodeFunctionData, keccak256, parseSignature, stringToHex, toHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { newAccount, USDC } from "../support/chain.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { facilitatorAbi, openRailShop, startRailChain } from "../support/rails.mjs";
import { attestationTypedData } from "../support/receipts.mjs";
import { startServer } from "../support/server.mjs";
import { PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";
import {
  fromHeader,
  invoiceHeaders,
  invoiceIdOf,
  offerAt,
  offerDigest,
  outcomeOf,
  prepareInvoice,
  signInvoice,
  toHeader,
  transact,
} from "../support/viem-intents.mjs";

const FUNDS = 100n * PRICE;
const chain = await startRailChain();
const shop = await openRailShop(null, chain);
const { facilitator } = shop.contracts;
const [url, thief] = [shop.urlOf(), await chain.buyer(1n)];
const runs = () => shop.upstream.requests.length;
const prepare = (payer, at = url) =>
  prepareInvoice(chain.client, payer, at, { payee: shop.seller });

async function newPayer() {
  const payer = await chain.wallet(FUNDS);
  await chain.sendAs(payer, "approve", facilitator, FUNDS);
  return payer;
}

async function buy(payer) {
  const payment = await prepare(payer);
  assert.equal(await outcomeOf(url, payment), "200 sunny");
  const [{ transaction }] = await shop.untilSettled(payment);
  return { ...payment, hash: transaction };
}

test("replay: an overheard payment buys nothing more, as it is or on a new offer", async () => {
  const payer = await newPayer();
  const [payment, ran] = [await buy(payer), runs()];
  const response = await fetch(url, { headers: payment.headers });
  const { code, message } = await response.json();
  assert.deepEqual([response.status, code], [409, "payment_replayed"]);
  assert.match(message, /^Invoice already processed/);

  const { invoice_id, nonce } = await offerAt(url);
  const moved = invoiceHeaders({ ...payment.intent, invoice_id, nonce });
  assert.equal(await outcomeOf(url, { headers: moved }), "402 invalid_signature");
  const resigned = invoiceHeaders(await signInvoice(await newPayer(), payment.offer));
  assert.equal(await outcomeOf(url, { headers: resigned }), "409 payment_replayed");
  assert.deepEqual([await chain.balanceOf(payer.address), runs()], [FUNDS - PRICE, ran]);
});

test("an offer changed in transit: neither client signs it", async (t) => {
  let change;
  const proxy = await startServer(async (request, response) => {
    const paid = request.headers["x-payment"];
    const answer = await fetch(url, { headers: paid ? { "x-payment": paid } : {} });
    const offer = answer.headers.get("x-payment-offer");
    if (offer) response.setHeader("x-payment-offer", toHeader(await change(fromHeader(offer))));
    for (const name of ["payment-required", "payment-response", "x-payment-id"]) {
      if (answer.headers.has(name)) response.setHeader(name, answer.headers.get(name));
    }
    response.writeHead(answer.status).end(await answer.text());
  });
  const withId = (offer) => ({ ...offer, invoice_id: invoiceIdOf(offer) });
  const signed = async (offer) => ({
    ...offer,
    signature: await thief.sign({ hash: offerDigest(offer) }),
  });
  const payer = await newPayer();
  const buyer = await cliBuyer(chain, payer);
  const command = ["fetch", proxy.url, "--max", "$0.01", "--rail", "invoice", "--deposit", "$1"];

  const changes = {
    amount: [{ amount: "2000" }, "signature"],
    payee: [{ payee: thief.address }, "signature"],
    facilitator: [{ facilitator: USDC }, "code"],
  };
  for (const [member, [changed, check]] of Object.entries(changes)) {
    for (const [how, disguise] of [
      ["alone", (offer) => offer],
      ["with a new id and signature", (offer) => signed(withId(offer))],
    ]) {
      await t.test(`its ${member}, ${how}`, async () => {
        change = (offer) => disguise({ ...offer, ...changed });
        await assert.rejects(prepare(payer, proxy.url), { check });
        const { code, message } = await buyer.refusal(command);
        assert.equal(code, "no_acceptable_offer");
        assert.match(message, /invoice: .*(\bid\b|does not name|no facilitator)/);
      });
    }
  }
  await t.test("all of it, for a genuine facilitator of the thief's", async (t) => {
    const den = await openRailShop(t, chain, { role: "gateway" });
    change = () => offerAt(den.urlOf());
    await assert.rejects(prepare(payer, proxy.url), { check: "payee" });
    const { message } = await buyer.refusal(command.slice(0, -2));
    assert.match(message, new RegExp(`allowance for ${den.contracts.facilitator} has 0 USDC`));
  });
  assert.deepEqual(
    proxy.requests.filter(({ headers }) => headers["x-payment"]),
    [],
  );

  await t.test("and the same proxy is paid through when it changes nothing", async () => {
    change = (offer) => offer;
    const { body, payment } = await buyer.json(command);
    assert.equal(body, "sunny");
    await shop.untilSettled({ id: payment.payment_id });
    assert.equal(await chain.balanceOf(payer.address), FUNDS - PRICE);
  });
});

test("lying about the amount: a smaller one is refused, with or without its own id", async () => {
  const [payer, offer, ran] = [await newPayer(), await offerAt(url), runs()];
  const invoice_id = invoiceIdOf({ ...offer, amount: "5" });
  for (const [signs, says, wanted] of [
    [{ amount: "5" }, {}, "402 wrong_amount"],
    [{ amount: "5" }, { amount: offer.amount }, "402 invalid_signature"],
    [{ amount: "5", invoice_id }, {}, "402 unknown_offer"],
  ]) {
    const headers = invoiceHeaders({ ...(await signInvoice(payer, offer, signs)), ...says });
    assert.equal(await outcomeOf(url, { headers }), wanted);
  }
  assert.deepEqual([await chain.balanceOf(payer.address), runs()], [FUNDS, ran]);
});

test("never completing: an offer leaves no record, runs nothing, and expires", async (t) => {
  const brief = await openRailShop(t, chain, { gateway: { offer_secs: 1 } });
  const options = { payee: brief.seller, permit: FUNDS };
  const late = await prepareInvoice(chain.client, await newPayer(), brief.urlOf(), options);
  await until("the offer has expired", () => Date.now() > Date.parse(late.offer.expires_at) + 1000);
  const response = await fetch(brief.urlOf(), late);
  const { code, message } = await response.json();
  assert.deepEqual([response.status, code], [402, "payment_expired"]);
  assert.match(message, /^Invoice expired/);
  assert.equal((await brief.status(late.id)).code, "not_found");
  assert.deepEqual([(await brief.ask("/payments")).payments, brief.upstream.requests], [[], []]);
});

test("a compromised gateway: its keys cannot redirect, repeat or enlarge a payment", async () => {
  const payer = await newPayer();
  const offerKey = privateKeyToAccount(readFileSync(join(shop.folder, "offer.key"), "utf8").trim());
  const { input } = await chain.client.getTransaction(await buy(payer));
  const [[settled]] = decodeFunctionData({ abi: facilitatorAbi, data: input }).args;
  // All that its database could hold: an intent that has settled, and one that has not.
  const { intent } = await prepare(payer);
  const { r, s, yParity } = parseSignature(intent.signature);
  const compact = {
    ...{ nonceHash: keccak256(stringToHex(intent.nonce)), amount: PRICE, r },
    timestamp: BigInt(Date.parse(intent.timestamp) / 1000),
    vs: toHex(BigInt(s) | (BigInt(yParity) << 255n), { size: 32 }),
  };
  const open = { ...settled, intents: [compact] };
  const altered = (changes) => ({ ...open, intents: [{ ...compact, ...changes }] });
  const send = (...call) =>
    transact(chain.client, shop.relayer, [facilitator, facilitatorAbi], ...call);
  const earned = await shop.earned();

  await send("setOfferKey", thief.address, true);
  for (const [account, error] of [
    [settled, /AlreadyPaid/],
    [{ ...settled, payee: thief.address }, /NotSignedByPayer/],
    [{ ...open, payee: thief.address }, /NotSignedByPayer/],
    [altered({ amount: 2n * PRICE }), /NotSignedByPayer/],
    [altered({ nonceHash: keccak256("0x01") }), /NotSignedByPayer/],
  ]) {
    await assert.rejects(send("settle", [account], true), error);
    await send("settle", [account], false);
  }
  await assert.rejects(send("settleAccount", open, false), /OnlySelf/);
  await send("setOfferKey", thief.address, false);
  assert.equal(await chain.balanceOf(payer.address), FUNDS - PRICE);

  await send("settle", [{ ...open, intents: [compact, compact] }, open], false);
  assert.deepEqual(
    [
      await chain.balanceOf(payer.address),
      await shop.earned(),
      await chain.balanceOf(thief.address),
    ],
    [FUNDS - 2n * PRICE, earned + PRICE, 1n],
  );

  // Its offer key signs anything, but an id still tells who would be paid.
  const honest = await offerAt(url);
  const toThief = invoiceIdOf({ ...honest, payee: thief.address });
  for (const [changes, check] of [
    [{ invoice_id: toThief }, "id"],
    [{ invoice_id: toThief, payee: thief.address }, "payee"],
  ]) {
    const offer = { ...honest, ...changes };
    offer.signature = await offerKey.sign({ hash: offerDigest(offer) });
    const forger = await startServer((_, response) =>
      response.writeHead(402, { "x-payment-offer": toHeader(offer) }).end(),
    );
    await assert.rejects(prepare(payer, forger.url), { check });
    if (check === "payee") continue;
    const buyer = await cliBuyer(chain, payer);
    const { message } = await buyer.refusal(["fetch", forger.url, "--max", "$0.01"]);
    assert.match(message, /invoice: .*\bid\b/);
  }
});

test("a consumer modifying the response: a doctored receipt does not verify", async (t) => {
  const payer = await newPayer();
  const [{ id }, other] = [await buy(payer), await buy(payer)];
  const receipt = await until("it is attested", async () => (await shop.status(id)).receipt);
  const verify = (receipt, code, ...trust) => {
    const file = scratchFile("receipt.json", JSON.stringify(receipt));
    return runJson(["receipt", "verify", file, "--rpc", chain.url, ...trust], { code });
  };
  const { attestation, signer_trusted } = await verify(receipt, 0, "--gateway", shop.url);
  assert.deepEqual(
    [attestation.rail, attestation.invoice_id, attestation.amount, signer_trusted],
    ["invoice", id, "1000", true],
  );

  const resigned = async (changes) => {
    const attestation = { ...receipt.attestation, ...changes, facilitator: thief.address };
    const signature = await thief.signTypedData(attestationTypedData(attestation));
    return { ...receipt, attestation, signature };
  };
  const { blockNumber } = await chain.client.getTransaction(other);
  for (const changes of [
    { amount: "2000" },
    { payer: newAccount().address },
    { payee: thief.address },
    { tx_hash: other.hash, block_number: Number(blockNumber) },
  ]) {
    await t.test(`in its ${Object.keys(changes)[0]}`, async () => {
      const edited = { ...receipt, attestation: { ...receipt.attestation, ...changes } };
      assert.equal((await verify(edited, 3)).error.code, "invalid_attestation");
      assert.equal((await verify(await resigned(changes), 3)).error.code, "not_on_chain");
    });
  }
  const reworded = await resigned({ operation: "weather GET /other" });
  assert.equal((await verify(reworded, 3, "--gateway", shop.url)).error.code, "untrusted_signer");
});
