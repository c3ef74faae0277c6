// A real receipt convinces the command line, the SDK and a stranger, and no false one does.

import assert from "node:assert/strict";
import { renameSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { FarthingError, verifyReceipt } from "farthing";
import { getAddress, parseEventLogs, recoverTypedDataAddress } from "viem";
import { startBrowser } from "../support/browser.mjs";
import { newAccount, startChain, USDC, usdcAbi } from "../support/chain.mjs";
import { fetchAs, run, runJson, scratchFile } from "../support/cli.mjs";
import { serve, startGateway } from "../support/gateway.mjs";
import { startNodeProxy } from "../support/node-proxy.mjs";
import { pay, paymentId } from "../support/payments.mjs";
import { attestationTypedData, FIELDS, invoiceIdOf, signReceipt } from "../support/receipts.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });
const upstream = await startServer((_, response) => response.end("sunny"));
const prices = { "GET /forecast": "0.001 USDC", "GET /climate": "0.005 USDC" };
const providers = { weather: { upstream: upstream.url, prices } };
const [buyer, neighbour, forger] = [await chain.wallet(1e5), await chain.wallet(1e5), newAccount()];

const order = async ({ url }, account, route = "forecast") =>
  paymentId(await pay(account, `${url}/provider/weather/${route}`));
const receiptOf = (at, id) => until(`${id} is attested`, async () => (await at.status(id)).receipt);

// With no worker yet, the three payments wait for one transaction.
const seller = await startGateway(chain, { providers });
await seller.process.stop();
const gateway = await serve(seller, { args: ["--role", "gateway"] });
const ids = [
  await order(gateway, buyer),
  await order(gateway, buyer, "climate"),
  await order(gateway, neighbour),
];
const { attester } = (await serve(seller, { args: ["--role", "worker"] })).ready;
const batch = await Promise.all(ids.map((id) => receiptOf(gateway, id)));
const [receipt] = batch;
const { attestation } = receipt;
await chain.mine(2);

// Each gives `{ signerTrusted, confirmations }`, or the code of its refusal.
const VERIFIERS = {
  async "farthing receipt verify"(input, { signers = [], ...urls } = {}) {
    const flags = signers.flatMap((signer) => ["--signer", signer]);
    flags.push(...Object.entries(urls).flatMap(([name, url]) => [`--${name}`, url]));
    const args = ["receipt", "verify", "-", "--json", ...flags];
    const { code, stdout } = await run(args, { input: JSON.stringify(input) });
    const { error, signer_trusted, confirmations } = JSON.parse(stdout);
    assert.equal(code, error ? 3 : 0, stdout);
    return error?.code ?? { signerTrusted: signer_trusted, confirmations };
  },
  verifyReceipt: (input, options) =>
    verifyReceipt(input, options).then(
      ({ signerTrusted, confirmations = null }) => ({ signerTrusted, confirmations }),
      (error) => (error instanceof FarthingError ? error.code : Promise.reject(error)),
    ),
};
const INTACT = { signerTrusted: false, confirmations: null };
const TRUSTED = { signerTrusted: true, confirmations: null };
const onChain = { rpc: chain.url };
const depth = async () =>
  Number(await chain.client.getBlockNumber()) - attestation.block_number + 1;

test("viem checks a receipt from the manual alone", async () => {
  assert.deepEqual(Object.keys(attestation).sort(), FIELDS.map(({ name }) => name).sort());
  const { signature, version } = receipt;
  const signer = await recoverTypedDataAddress({ ...attestationTypedData(attestation), signature });
  assert.deepEqual([version, signer, attestation.facilitator], [1, attester, attester]);
  assert.deepEqual([attestation.invoice_id, invoiceIdOf(attestation)], [ids[0], ids[0]]);
  const { operation, network, rail, payer, payee, amount, token } = attestation;
  assert.deepEqual([operation, network, rail], ["weather GET /forecast", "eip155:84532", "exact"]);
  assert.deepEqual([payer, payee, amount, token], [buyer.address, seller.seller, "1000", USDC]);

  const mined = await chain.client.getTransactionReceipt({ hash: attestation.tx_hash });
  assert.equal(mined.blockNumber, BigInt(attestation.block_number));
  const events = parseEventLogs({ abi: usdcAbi, logs: mined.logs });
  const used = events.findIndex(({ args }) => args.nonce === attestation.nonce);
  assert.deepEqual(
    [events[used].args.authorizer, getAddress(events[used].address)],
    [payer, token],
  );
  assert.deepEqual(events[used + 1].args, { from: payer, to: payee, value: 1000n });
});

const other = batch[1].attestation;
const ALTERED = {
  invoice_id: other.invoice_id,
  payer: neighbour.address,
  payee: forger.address,
  amount: "5000",
  token: forger.address,
  network: "eip155:8453",
  operation: other.operation,
  rail: "invoice",
  nonce: other.nonce,
  tx_hash: other.nonce,
  block_number: attestation.block_number + 1,
  settled_at: attestation.settled_at + 1,
  facilitator: forger.address,
};

for (const [name, verify] of Object.entries(VERIFIERS)) {
  test(`${name} accepts a receipt offline, by signer, by gateway and on the chain`, async () => {
    assert.deepEqual(await verify(receipt), INTACT);
    assert.deepEqual(await verify(receipt, { signers: [forger.address, attester] }), TRUSTED);
    assert.deepEqual(await verify(await gateway.status(ids[0]), { gateway: gateway.url }), TRUSTED);
    for (const each of batch) {
      assert.deepEqual(await verify(each, onChain), { ...INTACT, confirmations: await depth() });
    }
    assert.equal(await verify(receipt, { signers: [forger.address] }), "untrusted_signer");
  });

  test(`${name} refuses a receipt with any field altered, added or left out`, async () => {
    const changes = FIELDS.map(({ name }) => ({ [name]: ALTERED[name] }));
    for (const change of [...changes, { refunded: true }, { payee: undefined }]) {
      const altered = { ...receipt, attestation: { ...attestation, ...change } };
      assert.equal(await verify(altered), "invalid_attestation", JSON.stringify(change));
    }
    for (const change of [{ signature: batch[1].signature }, { signature: "0x" }, { version: 2 }]) {
      assert.equal(await verify({ ...receipt, ...change }), "invalid_attestation");
    }
  });

  test(`${name} passes a self-signed forgery only offline`, async () => {
    const lies = ["payer", "payee", "amount", "token", "tx_hash", "block_number"];
    for (const field of lies) {
      const forgery = await signReceipt(forger, { ...attestation, [field]: ALTERED[field] });
      assert.deepEqual(await verify(forgery), INTACT, field);
      assert.equal(await verify(forgery, { signers: [attester] }), "untrusted_signer", field);
      assert.equal(await verify(forgery, { gateway: gateway.url }), "untrusted_signer", field);
      assert.equal(await verify(forgery, onChain), "not_on_chain", field);
    }
  });

  test(`${name} does not take one payment of a batch for another`, async () => {
    assert.equal(new Set(batch.map(({ attestation }) => attestation.tx_hash)).size, 1);
    // The transaction holds each of these nonces, and a transfer of each of these amounts.
    for (const { attestation: donor } of batch.slice(1)) {
      const mixed = await signReceipt(forger, { ...attestation, nonce: donor.nonce });
      assert.equal(await verify(mixed, onChain), "not_on_chain");
    }
    const dearer = await signReceipt(forger, { ...attestation, amount: other.amount });
    assert.equal(await verify(dearer, onChain), "not_on_chain");
    const copy = await signReceipt(forger, attestation);
    assert.equal((await verify(copy, onChain)).confirmations, await depth());
  });

  test(`${name} refuses a node of another network`, async () => {
    const { url } = await startNodeProxy(chain, { eth_chainId: "0x1" });
    assert.equal(await verify(receipt, { rpc: url }), "wrong_network");
  });
}

test("the command reads a file or the status URL, and says what it did not check", async () => {
  const offline = await run(["receipt", "verify", scratchFile("r.json", JSON.stringify(receipt))]);
  assert.match(offline.stdout, /^Paid +0\.001 USDC on base-sepolia$/m);
  assert.match(offline.stdout, /anyone could be this key.*\n.*not checked: pass --rpc/);

  const { payment } = await runJson(fetchAs(buyer, `${gateway.url}/provider/weather/climate`));
  await receiptOf(gateway, payment.payment_id);
  const checks = ["--gateway", gateway.url, "--rpc", chain.url];
  const full = await run(["receipt", "verify", payment.status_url, ...checks]);
  assert.match(full.stdout, /0\.005 USDC.*a trusted key.*yes, with 1 confirmation/s);
});

test("the SDK takes a viem client as its node", async () => {
  const checked = await verifyReceipt(receipt, { rpc: chain.client });
  assert.deepEqual([checked.paymentId, checked.confirmations], [ids[0], await depth()]);
});

test("the SDK checks a receipt from a page on another origin", async () => {
  const check = async ({ verifyReceipt }, { id, ...options }) => {
    const status = await (await fetch(`${options.gateway}/payments/${id}`)).json();
    const checked = await verifyReceipt(status, options);
    status.receipt.attestation.amount = "1";
    return { ...checked, altered: await verifyReceipt(status).catch(({ code }) => code) };
  };
  const browser = await startBrowser();
  const seen = await browser.inPage(check, { id: ids[0], gateway: gateway.url, ...onChain });
  assert.deepEqual(
    [seen.payer, seen.signerTrusted, seen.confirmations, seen.altered],
    [buyer.address, true, await depth(), "invalid_attestation"],
  );
});

test("a receipt outlives its key's rotation, and is no longer trusted once it is revoked", async () => {
  const first = await startGateway(chain, { providers });
  const id = await order(first, buyer);
  const old = await receiptOf(first, id);
  await first.process.stop();
  renameSync(join(first.folder, "attestation.key"), join(first.folder, "retired.key"));

  const rotated = await serve(first);
  const fresh = await receiptOf(rotated, await order(rotated, buyer));
  assert.notEqual(fresh.attestation.facilitator, old.attestation.facilitator);
  assert.deepEqual((await rotated.status(id)).receipt, old);
  for (const verify of Object.values(VERIFIERS)) {
    assert.deepEqual(await verify(old, { gateway: rotated.url }), TRUSTED);
    assert.deepEqual(await verify(fresh, { gateway: rotated.url }), TRUSTED);
  }
  await rotated.process.stop();

  first.config.attestation = { revoked: [old.attestation.facilitator] };
  first.save();
  const { url } = await serve(first);
  for (const verify of Object.values(VERIFIERS)) {
    assert.equal(await verify(old, { gateway: url }), "untrusted_signer");
    assert.deepEqual(await verify(fresh, { gateway: url }), TRUSTED);
    assert.ok((await verify(old, onChain)).confirmations > 0);
  }
});
