// Keys move from one custodian to another, and nothing signed before is lost.

import assert from "node:assert/strict";
import { test } from "node:test";
import { farthing } from "../support/process.mjs";
import { until } from "../support/until.mjs";
import {
  buy,
  CUSTODIANS,
  chain,
  configureKeys,
  createKeystore,
  hsm,
  kms,
  serveWithKeys,
  signersOf,
} from "./custodians.mjs";

async function restart(gateway, tables) {
  await gateway.process.stop();
  Object.assign(gateway.config, tables);
  gateway.save();
  return serveWithKeys(gateway);
}

async function publishedKeys(gateway) {
  const { keys } = await (await fetch(`${gateway.url}/attestation-keys`)).json();
  return keys.map(({ address }) => address).sort();
}

const verify = ({ url }, id, ...checks) =>
  farthing(["receipt", "verify", `${url}/payments/${id}`, "--json", ...checks]);

test("both keys pass through every custodian, and old receipts stay valid", async () => {
  const payer = await chain.wallet(10_000);
  let gateway = await serveWithKeys(await configureKeys({}));
  const eras = [];
  const sell = async (relayer, attester) => {
    const [id] = await buy(gateway, payer, 1);
    eras.push({ id, signers: { relayer, attester } });
    await signersOf(gateway, id);
  };
  await sell(gateway.relayer.address, gateway.ready.attester);
  for (const createKey of Object.values(CUSTODIANS)) {
    const [relayer, attester] = [await createKey(), await createKey()];
    await chain.giveGas(relayer.address);
    const tables = { signer: relayer.table, attestation: { signer: attester.table } };
    gateway = await restart(gateway, tables);
    await sell(relayer.address, attester.address);
  }

  assert.deepEqual(
    await publishedKeys(gateway),
    eras.map(({ signers }) => signers.attester).sort(),
  );
  for (const { id, signers } of eras) {
    assert.deepEqual(await signersOf(gateway, id), signers);
    const { code, stdout } = await verify(
      gateway,
      id,
      "--gateway",
      gateway.url,
      "--rpc",
      chain.url,
    );
    assert.equal(code, 0, stdout);
  }
  assert.equal(await chain.balanceOf(payer.address), 6000n);
  assert.equal(await chain.balanceOf(gateway.seller), 4000n);
});

test("a revoked attester's receipts are no longer vouched for, but still match the chain", async () => {
  const [stolen, fresh] = [createKeystore(), hsm.createKey()];
  let gateway = await serveWithKeys(await configureKeys({ attester: stolen }));
  const [id] = await buy(gateway, await chain.wallet(1000), 1);
  await signersOf(gateway, id);

  gateway = await restart(gateway, {
    attestation: { signer: fresh.table, revoked: [stolen.address] },
  });
  assert.deepEqual(await publishedKeys(gateway), [fresh.address]);
  const refused = await verify(gateway, id, "--gateway", gateway.url);
  assert.deepEqual([refused.code, JSON.parse(refused.stdout).error.code], [3, "untrusted_signer"]);
  assert.equal((await verify(gateway, id, "--rpc", chain.url)).code, 0);
});

// Sells three calls, and changes the relayer while their transactions wait for a block.
async function rotateInFlight(t, meanwhile) {
  const [old, fresh] = [await kms.createKey(), hsm.createKey()];
  const payer = await chain.wallet(10_000);
  const network = { replace_after_secs: 2 };
  const first = await serveWithKeys(await configureKeys({ relayer: old, network }));
  await chain.giveGas(fresh.address);
  await chain.rpc("evm_setAutomine", false);
  t.after(() => chain.rpc("evm_setAutomine", true));
  const ids = await buy(first, payer, 3);
  const areSent = async () => Number((await chain.rpc("txpool_status")).pending) === 3;
  await until("the payments are sent", areSent);
  await first.process.stop();
  await meanwhile(old);
  await chain.rpc("evm_setAutomine", true);

  const gateway = await restart(first, { signer: fresh.table });
  const relayers = [];
  for (const id of ids) relayers.push((await signersOf(gateway, id)).relayer);
  assert.equal(await chain.balanceOf(payer.address), 7000n);
  assert.equal(await chain.balanceOf(gateway.seller), 3000n);
  return { old, fresh, relayers };
}

test("a new relayer follows the old key's transactions to their end", async (t) => {
  const { old, fresh, relayers } = await rotateInFlight(t, () => chain.mine());
  assert.deepEqual(relayers, Array(3).fill(old.address));
  assert.equal(await chain.client.getTransactionCount(fresh), 0);
});

test("a new relayer sends the payments again if the old key's transactions are stuck", async (t) => {
  const { fresh, relayers } = await rotateInFlight(t, async ({ address }) => {
    await chain.rpc("anvil_dropAllTransactions");
    await chain.client.setBalance({ address, value: 0n });
  });
  assert.deepEqual(relayers, Array(3).fill(fresh.address));
});
