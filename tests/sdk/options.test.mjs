// What `createPayingFetch` refuses, and how it says so.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { createPayingFetch } from "farthing";
import { newAccount } from "../support/chain.mjs";
import { failsWith } from "../support/sdk.mjs";

const account = newAccount();
const { key } = account;
const valid = { key, maxPerCall: "0.01 USDC" };

const REFUSED = {
  "no options": [undefined, /maxPerCall/],
  "a key in place of the options": [key, /pass options/],
  "a missing limit": [{ key }, /maxPerCall is required/],
  "a limit that is a number": [{ key, maxPerCall: 0.01 }, /maxPerCall must be a string/],
  "a total that is a bigint": [{ ...valid, maxTotal: 5n }, /maxTotal must be a string/],
  "a total that is null": [{ ...valid, maxTotal: null }, /maxTotal must be a string/],
  "a misspelt limit": [{ key, maxPercall: "1 USDC" }, /no option "maxPercall".*maxPerCall/],
  "a misspelt total": [{ ...valid, maxtotal: "1 USDC" }, /no option "maxtotal"/],
  "a misspelt key": [{ privateKey: key, maxPerCall: "1 USDC" }, /no option "privateKey"/],
  "no wallet": [{ maxPerCall: "1 USDC" }, /one of key and signer/],
  "two wallets": [{ ...valid, signer: account }, /one of key and signer/],
  "a key that is bytes": [{ ...valid, key: new Uint8Array(32) }, /key must be a string/],
  "a key as the signer": [{ signer: key, maxPerCall: "1 USDC" }, /signer must be/],
  "a fetch that is no function": [{ ...valid, fetch: {} }, /fetch must be/],
  "networks that are no array": [{ ...valid, networks: "base" }, /networks must be/],
  "no networks": [{ ...valid, networks: [] }, /allowed networks/],
  "an unknown network": [{ ...valid, networks: ["bass"] }, /"bass" is none of base/],
  "a network with no token": [{ ...valid, networks: [{ chainId: 1 }] }, /token/],
  "limits in two tokens": [{ ...valid, maxTotal: "1 DAI" }, /different tokens/],
  "a limit in an unknown token": [{ key, maxPerCall: "1 DAI" }, /DAI/],
  "a limit with no token": [{ key, maxPerCall: "0.01" }, /names no token/, "invalid_amount"],
  "an empty total": [{ ...valid, maxTotal: "" }, /cannot be read/, "invalid_amount"],
  "an empty key": [{ ...valid, key: "" }, /64 hex digits/, "invalid_key"],
  "a key that is too long": [{ ...valid, key: `${key}0` }, /64 hex digits/, "invalid_key"],
  "a key of zero": [{ ...valid, key: "0".repeat(64) }, /zero/, "invalid_key"],
  "a key as the limit": [{ key, maxPerCall: key }, /amount/, "invalid_amount"],
  "a key as the total": [{ ...valid, maxTotal: key.slice(2) }, /amount/, "invalid_amount"],
  "a key as the networks": [{ ...valid, networks: key }, /networks must be/],
  "a key as a network": [{ ...valid, networks: [key] }, /is none of base/],
  "a key as a chain id": [{ ...valid, networks: [{ chainId: key }] }, /networks/],
  "a key as a token": [{ ...valid, networks: [{ chainId: 1, token: key }] }, /networks/],
  "a key as the fetch": [{ ...valid, fetch: key }, /fetch must be/],
  "a key as the signer's address": [
    { signer: { ...account, address: key }, maxPerCall: "1 USDC" },
    /40 hex digits/,
    "invalid_address",
  ],
};

for (const [name, [options, message, code = "invalid_option"]] of Object.entries(REFUSED)) {
  test(`refuses ${name} without showing the key`, async () => {
    const error = await failsWith(createPayingFetch(options), code, { message });
    assert.ok(!inspect(error, { showHidden: true }).includes(key.slice(2, 18)));
  });
}

test("takes undefined for an option that is left out", async () => {
  const absent = { signer: undefined, maxTotal: undefined, networks: undefined, fetch: undefined };
  assert.equal((await createPayingFetch({ ...valid, ...absent })).address, account.address);
});

test("takes a key without 0x and does not show it", async () => {
  const pay = await createPayingFetch({ ...valid, key: key.slice(2) });
  assert.equal(pay.address, account.address);
  assert.ok(!inspect(pay, { showHidden: true, getters: true }).includes(key.slice(2)));
});
