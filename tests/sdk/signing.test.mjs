// Our signatures against viem's, and signers that hold their own key.

import assert from "node:assert/strict";
import { test } from "node:test";
import { recoverMessageSigner, signMessage } from "farthing";
import { concat, keccak256, toBytes, toHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { newAccount } from "../support/chain.mjs";
import { typedData } from "../support/payments.mjs";
import { failsWith, newPayer, recordingSigner } from "../support/sdk.mjs";
import { demand, offer, startSeller } from "../support/seller.mjs";

const seeded = (...labels) => keccak256(toHex(labels.join("/")));
const CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const KEYS = [
  ...[1n, CURVE_ORDER - 1n].map((scalar) => toHex(scalar, { size: 32 })),
  ...Array.from({ length: 62 }, (_, index) => seeded("key", index)),
];
const TOKENS = [
  [84532, "0x036CbD53842c5426634e7929541eC2318f3dCF7e", "USDC"],
  [8453, "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913", "USD Coin"],
  [42161, "0xaf88d065e77c8cC2239327C5EDb3A432268e5831", "USD Coin"],
  [1, "0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48", "USD Coin"],
];

test("our EIP-712 payment signatures equal viem's", async (t) => {
  let entry;
  const seller = await startSeller({ unpaid: (response) => demand(response, [entry]) });
  t.mock.method(Date, "now", () => 1_800_000_000_000);
  t.mock.method(crypto, "getRandomValues", () => toBytes(seeded("entropy", entry.payTo)));

  for (const [index, key] of KEYS.entries()) {
    const [chainId, asset, name] = TOKENS[index % TOKENS.length];
    entry = offer({
      network: `eip155:${chainId}`,
      asset,
      extra: { name, version: "2" },
      amount: String(BigInt.asUintN(2 * index + 1, BigInt(seeded("amount", index)))),
      payTo: seeded("payee", index).slice(0, 42),
    });
    const account = privateKeyToAccount(key);
    const expected = await account.signTypedData(
      typedData(entry, {
        from: account.address,
        to: entry.payTo,
        value: BigInt(entry.amount),
        validAfter: 0n,
        validBefore: 1_800_000_060n,
        nonce: keccak256(concat([seeded("entropy", entry.payTo), toHex("nonce")])),
      }),
    );
    for (const wallet of [{ key }, { signer: account }]) {
      const pay = await newPayer({ ...wallet, maxPerCall: `${10n ** 35n} USDC` });
      await pay(seller.url);
      assert.equal(seller.payments.pop().payment.payload.signature, expected);
    }
  }
});

test("our EIP-191 signatures equal viem's, and we recover their signer", async () => {
  for (const [index, key] of KEYS.entries()) {
    const account = privateKeyToAccount(key);
    const bytes = toBytes(seeded("message", index)).subarray(index % 33);
    for (const message of ["", "0x1234", "naïve 🪙\n".repeat(index * 3), bytes]) {
      const theirs = { message: typeof message === "string" ? message : { raw: message } };
      const signature = await account.signMessage(theirs);
      assert.equal(await signMessage({ key, message }), signature);
      assert.equal(await recoverMessageSigner({ message, signature }), account.address);
    }
  }
});

test("refuses a malformed key, message or signature", async () => {
  const [key, message] = [KEYS[2], "hello"];
  await failsWith(signMessage(), "invalid_option");
  await failsWith(signMessage({ key, message: 7 }), "invalid_option");
  await failsWith(signMessage({ message }), "invalid_option");
  await failsWith(signMessage({ key: key.slice(0, -1), message }), "invalid_key");
  await failsWith(recoverMessageSigner({ message }), "invalid_option");
  await failsWith(recoverMessageSigner({ message, signature: "0x12" }), "invalid_signature");
});

test("calls a signer as a method, with the domain's own type", async () => {
  const signer = {
    inner: recordingSigner(),
    get address() {
      return this.inner.address;
    },
    signTypedData(data) {
      return this.inner.signTypedData(data);
    },
  };
  const pay = await newPayer({ signer });
  assert.equal(pay.address, signer.address);
  await pay((await startSeller()).url);
  const [{ types }] = signer.inner.asked;
  assert.deepEqual(Object.keys(types).sort(), ["EIP712Domain", "TransferWithAuthorization"]);
});

const rejection = Object.assign(new Error("the user refused"), { code: 4001 });
const FAILING_SIGNERS = {
  rejects: [() => Promise.reject(rejection), "signing_failed", { cause: rejection }],
  throws: [() => JSON.parse("{"), "signing_failed"],
  "returns nothing": [() => undefined, "signing_failed"],
  "returns no hex": [() => "signed", "invalid_signature"],
  "signs with another key": [newAccount().signTypedData, "invalid_signature"],
};
for (const [fault, [sign, code, expected]] of Object.entries(FAILING_SIGNERS)) {
  test(`sends nothing and frees the limit when the signer ${fault}`, async (t) => {
    const account = newAccount();
    const signTypedData = t.mock.fn(account.signTypedData, sign, { times: 1 });
    const signer = { address: account.address, signTypedData };
    const seller = await startSeller();
    const pay = await newPayer({ signer, maxTotal: "0.001 USDC" });
    await failsWith(pay(seller.url), code, expected);
    assert.deepEqual([seller.payments.length, pay.committed], [0, "0 USDC"]);
    assert.equal((await pay(seller.url)).status, 200);
  });
}
