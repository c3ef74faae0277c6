// Receipts, feedbackAuth and listing orders mean the same to viem, ethers, the contracts and the core.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import * as sdk from "farthing/market";
import { concat, hashTypedData, parseSignature, toHex } from "viem";
import { hire } from "../support/agents.mjs";
import { newAccount } from "../support/chain.mjs";
import { assertHidesKey } from "../support/cli.mjs";
import { details, openListedShop, startMarketChain } from "../support/market.mjs";
import {
  AUTH,
  assertSignedBy,
  authFor,
  blobOf,
  endorsementIn,
  LIBRARIES,
  newSeller,
  ORDER,
  RECEIPT,
  receiptFor,
  receiptHash,
  revertOf,
  SCORE,
  sendTransaction,
  sha256,
  submit,
  typedDataOf,
} from "../support/market-signing.mjs";
import { encodeHeader, nowSecs } from "../support/payments.mjs";
import { failsWith, newPayer } from "../support/sdk.mjs";
import { startSeller } from "../support/seller.mjs";

const chain = await startMarketChain();
const { market } = chain;
const options = { market, rpc: chain.url };
const client = await chain.buyer(1_000_000);
const plugin = hire();
const { viem } = LIBRARIES;

const SDK = {
  [RECEIPT]: { sign: sdk.signSellerReceipt, recover: sdk.recoverSellerReceipt },
  [AUTH]: { sign: sdk.signFeedbackAuth, recover: sdk.recoverFeedbackAuth },
  [ORDER]: { sign: sdk.signListing, recover: sdk.recoverListing },
};

const terms = (changes) => details({ pricePerRequest: "1000", ...changes });
const order = (change, nonce = 0) => ({
  chainId: market.chainId,
  marketplace: market.marketplace,
  ...change,
  nonce,
  deadline: nowSecs() + 3600,
});

// One of each, in an order in which the contracts take them.
const statementsOf = ({ agentId, listingId }) => [
  [RECEIPT, receiptFor(market, listingId, { amount: String(2n ** 100n) })],
  [AUTH, authFor(market, agentId, client.address)],
  [ORDER, order({ action: "create", agentId, details: terms({ name: "Værvarsel ☂" }) })],
  [ORDER, order({ action: "update", listingId, details: terms({ metadataURI: "data:,{}" }) }, 1)],
  [ORDER, order({ action: "pause", listingId }, 2)],
  [ORDER, order({ action: "resume", listingId }, 3)],
];

const seller = await newSeller(chain);
const { owner } = seller;
const [[, receipt], [, auth], [, creation]] = statementsOf(seller);
const signedAuth = await viem.sign(AUTH, auth, owner);
const each = (sign) => (statements, owner) =>
  Promise.all(statements.map(([kind, statement]) => sign(kind, statement, owner)));
const SIGNERS = {
  viem: each(viem.sign),
  ethers: each(LIBRARIES.ethers.sign),
  "the SDK with a key": each((kind, statement, { key }) => SDK[kind].sign(statement, { key })),
  "the SDK with a viem account": each((kind, it, signer) => SDK[kind].sign(it, { signer })),
  "a plugin": (statements, { key }) =>
    plugin.results(...statements.map(([kind, statement]) => ({ do: kind, statement, key }))),
};

for (const [name, signAll] of Object.entries(SIGNERS)) {
  test(`what ${name} signs passes both libraries, the SDK, a plugin and the contracts`, async () => {
    const seller = await newSeller(chain);
    const { owner, agentId, listingId } = seller;
    const statements = statementsOf(seller);
    const made = await signAll(statements, owner);
    const steps = statements.map(([kind], place) => ({ do: kind, statement: made[place] }));
    assert.deepEqual(await plugin.results(...steps), Array(6).fill(owner.address));

    for (const [place, [kind, statement]] of statements.entries()) {
      const signed = { ...statement, signature: made[place].signature };
      await assertSignedBy(owner, kind, signed);
      assert.equal(await SDK[kind].recover(made[place]), owner.address);
      if (kind === ORDER) await sdk.checkListing(made[place], options);
      await submit(chain, client, kind, signed);
    }
    const { paymentHash } = statements[0][1];
    assert.ok(await chain.view("purchaseLog", "usedPaymentHashes", listingId, paymentHash));
    assert.deepEqual(await chain.view("reputation", "getSummary", agentId), [1n, SCORE]);
    assert.equal(await chain.view("marketplace", "nonces", agentId), 4n);
  });
}

test("what the gateway signs passes both libraries, the SDK and the contracts", async (t) => {
  const shop = await openListedShop(t, chain);
  const { receipt, auth } = endorsementIn((await shop.buy(client)).headers, market);
  for (const [kind, signed] of [
    [RECEIPT, receipt],
    [AUTH, auth],
  ]) {
    await assertSignedBy(shop.owner, kind, signed);
    assert.equal(await SDK[kind].recover(signed), shop.owner.address);
    await submit(chain, client, kind, signed);
  }
});

test("a feedbackAuth's blob is its five words and the signature, both ways", async () => {
  const ours = await sdk.signFeedbackAuth(auth, { key: owner.key });
  const theirs = await LIBRARIES.ethers.sign(AUTH, auth, owner);
  assert.equal(ours.blob, blobOf(theirs));
  const read = await sdk.readFeedbackAuth(blobOf(theirs), market.reputation);
  assert.deepEqual(read, { ...theirs, blob: ours.blob });
});

const elsewhere = newAccount().address;
const signing = (changes) => async (kind, statement) =>
  (await viem.sign(kind, { ...statement, ...changes }, owner)).signature;
const personally = (raw) => owner.signMessage({ message: { raw } });
const prefixed = (kind, statement) => personally(hashTypedData(typedDataOf(kind, statement)));
const WRONG = {
  "a receipt with no prefix": [RECEIPT, () => owner.sign({ hash: receiptHash(receipt) })],
  "a receipt's hash as text": [RECEIPT, () => owner.signMessage({ message: receiptHash(receipt) })],
  "a packed receipt": [RECEIPT, () => personally(receiptHash(receipt, { packed: true }))],
  "another chain's receipt": [RECEIPT, signing({ chainId: 8453 })],
  "another log's receipt": [RECEIPT, signing({ purchaseLog: elsewhere })],
  "a feedbackAuth with EIP-191's prefix": [AUTH, prefixed],
  "another chain's feedbackAuth": [AUTH, signing({ chainId: 8453 })],
  "another registry's feedbackAuth": [AUTH, signing({ reputation: elsewhere })],
  "an order with EIP-191's prefix": [ORDER, prefixed],
  "another chain's order": [ORDER, signing({ chainId: 8453 })],
  "another marketplace's order": [ORDER, signing({ marketplace: elsewhere })],
};
for (const [name, [kind, sign]] of Object.entries(WRONG)) {
  test(`the signature of ${name} counts for neither the contract nor the core`, async () => {
    const statement = { [RECEIPT]: receipt, [AUTH]: auth, [ORDER]: creation }[kind];
    const signed = { ...statement, signature: await sign(kind, statement) };
    const error = kind === RECEIPT ? "VerificationFailed" : "NotSignedByOwner";
    assert.equal(await revertOf(chain, client, kind, signed), error);
    assert.notEqual(await SDK[kind].recover(signed), owner.address);
    if (kind === ORDER) await failsWith(sdk.checkListing(signed, options), "invalid_signature");
  });
}

const CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;
const ODD_FORMS = {
  "a high s": (s, parity) => [CURVE_ORDER - s, 28 - parity],
  "v as 0 or 1": (s, parity) => [s, parity],
};
for (const [name, respell] of Object.entries(ODD_FORMS)) {
  test(`the checks respell ${name}, which the contracts would refuse`, async () => {
    const { owner, agentId, listingId } = await newSeller(chain);
    const sent = {};
    async function oddly(kind, statement) {
      const signed = await viem.sign(kind, statement, owner);
      const { r, s, yParity } = parseSignature(signed.signature);
      const [word, v] = respell(BigInt(s), yParity);
      const signature = concat([r, toHex(word, { size: 32 }), toHex(v, { size: 1 })]);
      sent[kind] = { ...signed, signature };
      return sent[kind];
    }
    const stall = await startSeller({
      async paid(response, { headers }) {
        const paymentHash = sha256(headers["payment-signature"]);
        const receipt = await oddly(RECEIPT, receiptFor(market, listingId, { paymentHash }));
        const auth = await oddly(AUTH, authFor(market, agentId, client.address));
        response.setHeader("x-seller-receipt", encodeHeader(receipt));
        response.setHeader("x-feedback-auth", blobOf(auth)).end();
      },
    });
    const response = await (await newPayer({ key: client.key }))(stall.url);
    const pause = await oddly(ORDER, order({ action: "pause", listingId }));
    for (const [kind, signed] of Object.entries(sent))
      assert.ok(await revertOf(chain, client, kind, signed), `the contract takes the ${kind}`);

    for (const transaction of [
      sdk.logPurchaseTransaction(await sdk.checkSellerReceipt(response, options)),
      sdk.feedbackTransaction(await sdk.checkFeedbackAuth(response, options), { score: 1 }),
      sdk.listingTransaction(await sdk.checkListing(pause, options)),
    ])
      await sendTransaction(chain, client, await transaction);
  });
}

const { key } = owner;
const receiptWith = (changes) => () => sdk.signSellerReceipt({ ...receipt, ...changes }, { key });
const receiptBy = (who) => () => sdk.signSellerReceipt(receipt, who);
const walletWith = (signMessage) => receiptBy({ signer: { address: owner.address, signMessage } });
const listingWith = (changes) => () =>
  sdk.signListing({ ...creation, details: terms(changes) }, { key });
const rating = (feedback) => () => sdk.feedbackTransaction(signedAuth, feedback);
const BAD_INPUT = {
  "a short key": [receiptBy({ key: key.slice(0, -2) }), /key/],
  "a key that is no hex": [receiptBy({ key: `${key.slice(0, -1)}z` }), /key/],
  "a bare key for the owner": [receiptBy(key), /\{ key \}/],
  "a key as the signer": [receiptBy({ signer: key }), /signer/],
  "no owner": [receiptBy({}), /key and signer/],
  "both a key and a signer": [receiptBy({ key, signer: owner }), /key and signer/],
  "a signer without signMessage": [walletWith(undefined), /signMessage/],
  "a signer that refuses": [walletWith(() => Promise.reject(new Error("no"))), /did not sign/],
  "a signer with another key": [walletWith(newAccount().signMessage), /did not sign/],
  "a signer that returns no hex": [walletWith(() => "yes"), /hex/],
  "swapped arguments": [() => sdk.signSellerReceipt({ key }, receipt), /option|key/],
  "a key as the statement": [() => sdk.signSellerReceipt(key, { key }), /receipt/],
  "a key as an address": [receiptWith({ purchaseLog: key }), /purchaseLog|address/],
  "a key as an amount": [receiptWith({ amount: key }), /amount/],
  "a key as a listing's id": [receiptWith({ listingId: key }), /listingId/],
  "a key as a registry": [() => sdk.readFeedbackAuth(blobOf(signedAuth), key), /address/],
  "a missing hash": [receiptWith({ paymentHash: undefined }), /paymentHash/],
  "a short hash": [receiptWith({ paymentHash: "0x1234" }), /paymentHash/],
  "a negative amount": [receiptWith({ amount: -1 }), /amount/],
  "an amount that a number cannot hold": [receiptWith({ amount: 2 ** 60 }), /amount/],
  "a listing's id over 32 bits": [receiptWith({ listingId: 2 ** 32 }), /listingId/],
  "an unknown action": [() => sdk.signListing({ ...creation, action: "sell" }, { key }), /sell/],
  "an empty name": [listingWith({ name: "" }), /name has 1 to 128 bytes, not 0/],
  "a price of nothing": [listingWith({ pricePerRequest: 0 }), /costs from 1/],
  "a misspelled detail": [listingWith({ metadataUri: "" }), /metadataUri/],
  "a score over 100": [rating({ score: 101 }), /0 to 100, not 101/],
  "three tags": [rating({ score: 1, tags: ["a", "b", "c"] }), /two tags/],
  "a long tag": [rating({ score: 1, tags: ["é".repeat(17)] }), /over 32 bytes/],
  "no feedback": [rating(undefined), /feedback/],
  "a short blob": [() => sdk.readFeedbackAuth("0x1234", market.reputation), /2 bytes/],
  "no signature": [() => sdk.recoverSellerReceipt(receipt), /signature/],
  "a later version": [() => sdk.recoverFeedbackAuth({ ...signedAuth, version: 2 }), /version/],
};
for (const [name, [call, cause]] of Object.entries(BAD_INPUT)) {
  test(`the SDK names the cause of ${name}, and shows no key`, async () => {
    const error = await failsWith(call(), /^(invalid_|signing_failed)/);
    assertHidesKey(inspect(error), key);
    assert.match(error.message, cause);
  });
}
