// The places where a key can be kept, and a gateway that uses them.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { encryptKeystoreJsonSync } from "ethers";
import { getAddress, recoverTypedDataAddress } from "viem";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { startKms } from "../support/kms.mjs";
import { offerOf, paymentId, sendPayment, signPayment } from "../support/payments.mjs";
import { farthing } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";
import { createSoftHsm } from "../support/softhsm.mjs";
import { until } from "../support/until.mjs";

// It has no Multicall3, so each payment takes a signature of the relayer's.
export const chain = await startChain();
export const kms = await startKms();
export const hsm = createSoftHsm();
export const upstream = await startServer((_, response) => response.end("news"));
export const PATH = "/provider/news/today";
export const env = { ...kms.env, ...hsm.env };

export function secretFile(text) {
  const path = join(scratchFolder(), "secret");
  writeFileSync(path, `${text}\n`, { mode: 0o600 });
  return path;
}

// Written by ethers, with little scrypt work, since some tests open it many times.
export function createKeystore() {
  const [{ address, key }, password] = [newAccount(), randomUUID()];
  const options = { scrypt: { N: 16 } };
  const json = encryptKeystoreJsonSync({ address, privateKey: key }, password, options);
  const table = { keystore: secretFile(json), password_file: secretFile(password) };
  return { address, table, key, password };
}

// Each makes a key, and gives its `address` and the `table` that names it in a configuration.
export const CUSTODIANS = {
  "a keystore": createKeystore,
  "AWS KMS": () => kms.createKey(),
  "PKCS#11": () => hsm.createKey(),
};

export async function configureKeys({ relayer, attester, reserve, ...tables }) {
  if (relayer?.address) await chain.giveGas(relayer.address);
  return configure(chain, {
    providers: { news: { upstream: upstream.url, prices: { "GET /today": "0.001 USDC" } } },
    ...(relayer && { signer: relayer.table }),
    attestation: attester && { signer: attester.table },
    reserve: reserve?.table,
    ...tables,
  });
}

export const serveWithKeys = (setup, ...args) => serve(setup, { args, env });
export const runWithKeys = ({ file }, ...args) => farthing([...args, "--config", file], { env });

// Buys `count` calls, and gives their payments' ids.
export async function buy(gateway, payer, count) {
  const offer = await offerOf(gateway.url + PATH);
  const buyOne = async () => {
    const response = await sendPayment(gateway.url + PATH, await signPayment(payer, offer));
    assert.deepEqual([response.status, await response.text()], [200, "news"]);
    return paymentId(response);
  };
  return Promise.all(Array.from({ length: count }, buyOne));
}

const ATTESTATION = `string invoice_id,address payer,address payee,uint256 amount,address token,\
string network,string operation,string rail,bytes32 nonce,bytes32 tx_hash,uint64 block_number,\
uint64 settled_at,address facilitator`;

// Waits for a payment's receipt, and finds out without our code which keys signed for it.
export async function signersOf(gateway, id) {
  const receipt = await until(
    `${id} has a receipt`,
    async () => (await gateway.status(id)).receipt,
  );
  const fields = ATTESTATION.split(",").map((field) => field.split(" "));
  const attester = await recoverTypedDataAddress({
    domain: { name: "Farthing Attestation", version: "1", chainId: chain.viemChain.id },
    types: { Attestation: fields.map(([type, name]) => ({ type, name })) },
    primaryType: "Attestation",
    message: receipt.attestation,
    signature: receipt.signature,
  });
  // viem would also recover from a high `s`, which contracts refuse.
  assert.match(receipt.signature.slice(66), /^[0-7]/);
  const { from } = await chain.client.getTransaction({ hash: receipt.attestation.tx_hash });
  return { relayer: getAddress(from), attester };
}
