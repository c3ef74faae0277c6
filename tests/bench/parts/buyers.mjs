// Payers and channels by the thousand, in the form that the load generator takes.

import assert from "node:assert/strict";
import { encodeAbiParameters, keccak256, toHex } from "viem";
import { batchOffer, newChannel, SCHEME } from "../../support/batch.mjs";
import { newAccount, USDC } from "../../support/chain.mjs";
import { challengeOf, mppMethod } from "../../support/mpp.mjs";
import { offerOf, sendPayment } from "../../support/payments.mjs";
import { driveAll } from "./load.mjs";

const BALANCES_SLOT = 9n;
const DEPOSIT = 50_000_000n;

// Writes the balances straight into USDC's storage, since minting each would take minutes.
async function fundedAccounts(chain, count) {
  const accounts = Array.from({ length: count }, newAccount);
  for (const { address } of accounts) {
    const key = encodeAbiParameters(
      [{ type: "address" }, { type: "uint256" }],
      [address, BALANCES_SLOT],
    );
    const value = toHex(2n * DEPOSIT, { size: 32 });
    await chain.client.setStorageAt({ address: USDC, index: keccak256(key), value });
  }
  return accounts;
}

export async function exactPayers(chain, url, count) {
  const keys = (await fundedAccounts(chain, count)).map(({ key }) => key);
  return { scheme: "exact", accepted: await offerOf(url), keys };
}

// A nonce is the hash of its challenge, so each of a payer's `calls` answers another.
export async function mppPayers(chain, url, count, calls) {
  const [payers, challenges] = [await fundedAccounts(chain, count), new Map()];
  while (challenges.size < calls / count) {
    const challenge = await challengeOf(url);
    challenges.set(challenge.id, challenge);
  }
  const sign = (method) =>
    Promise.all(
      [...challenges.values()].map((challenge) => method.createCredential({ challenge })),
    );
  const credentials = [];
  for (const payer of payers) credentials.push(await sign(mppMethod(payer)));
  return { scheme: "mpp", credentials };
}

// Each channel has a payer of its own, and opens with a deposit and one call, `atOnce` at a time.
export async function openChannels(chain, url, count, atOnce = 50) {
  const [accepted, payers] = [await batchOffer(url), await fundedAccounts(chain, count)];
  const channels = [];
  const opener = async () => {
    for (let payer = payers.pop(); payer; payer = payers.pop()) {
      const channel = await newChannel(chain, accepted, { payer });
      const payload = await channel.deposit(DEPOSIT, accepted.amount, { validSecs: 3600 });
      const response = await sendPayment(url, { x402Version: 2, accepted, payload });
      assert.equal(response.status, 200, await response.text());
      channels.push({ key: channel.key.key, payload, calls: 1 });
    }
  };
  await Promise.all(Array.from({ length: atOnce }, opener));

  return {
    calls: () => channels.reduce((sum, { calls }) => sum + calls, 0),
    // One connection for each channel.
    async drive(plan) {
      const payments = { scheme: SCHEME, accepted, channels };
      const run = await driveAll({ url, connections: count, payments, ...plan });
      for (const [lane, served] of run.servedByConnection.entries()) channels[lane].calls += served;
      return run;
    },
  };
}
