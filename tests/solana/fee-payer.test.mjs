// Each rule that protects the fee payer. What breaks one is refused before the provider runs, and never sent.

import assert from "node:assert/strict";
import { test } from "node:test";
import { AccountRole } from "@solana/kit";
import { getTransferSolInstruction } from "@solana-program/system";
import * as token from "@solana-program/token-2022";
import {
  accountOf,
  CLASSIC,
  FUNDS,
  memo,
  newWallet,
  PYUSD,
  startSolana,
  USDC,
} from "../support/solana.mjs";
import { LIGHTHOUSE } from "../support/solana-node.mjs";
import { openShop, PRICE } from "../support/solana-shop.mjs";

const chain = await startSolana();
const shop = await openShop(chain);
const [buyer, stranger, { address: feePayer }] = [
  await chain.fundedWallet(),
  await chain.fundedWallet(),
  shop.feePayer,
];
await chain.mint(feePayer, FUNDS);
await chain.mint(buyer.address, FUNDS, PYUSD);
const [theirs, sellers, strangers] = await Promise.all(
  [feePayer, shop.seller.address, stranger.address].map((it) => accountOf(it)),
);

const adding = (...more) => ({ edit: (all) => [...all, ...more] });
const inPlace = (place, change) => ({
  edit: (all) => all.with(place, { ...all[place], ...change }),
});
const naming = (address, role, instruction = memo(), signer) => ({
  ...instruction,
  accounts: [{ address, role, ...(signer && { signer }) }],
});
const takingSol = getTransferSolInstruction({
  source: { address: feePayer },
  destination: buyer.address,
  amount: 1,
});
const unchecked = token.getTransferInstruction(
  {
    source: await accountOf(buyer.address),
    destination: sellers,
    authority: buyer.signer,
    amount: PRICE,
  },
  { programAddress: CLASSIC },
);
const malformed = (words) => ["malformed_payment", words];

const RULES = {
  "too few instructions": [{ edit: (all) => all.slice(0, 2) }, malformed(/needs a compute limit/)],
  "too many": [adding(memo(), memo(), memo(), memo()), malformed(/only 4 Memo or Lighthouse/)],
  "its budget in another order": [
    { edit: ([a, b, ...rest]) => [b, a, ...rest] },
    malformed(/limit first/),
  ],
  "a limit of another program's": [
    inPlace(0, { programAddress: LIGHTHOUSE }),
    malformed(/limit first/),
  ],
  "a heap frame for its price": [
    inPlace(1, { data: Buffer.from([1, 0, 0, 4, 0]) }),
    malformed(/price second/),
  ],
  "over 5 lamports a unit": [{ units: 1, microLamports: 5_000_001 }, malformed(/over 5 lamports/)],
  "a fee over the seller's limit": [
    { units: 1_400_000, microLamports: 5_000_000 },
    ["payment_unsettleable", /7010000 lamports, and this seller pays at most 20000/],
  ],
  "a fee just over it": [{ microLamports: 250_001 }, ["payment_unsettleable", /20001 lamports/]],
  "a plain Transfer": [
    { edit: (all) => all.with(2, unchecked) },
    malformed(/TransferChecked third/),
  ],
  "a transfer by another program": [
    inPlace(2, { programAddress: stranger.address }),
    malformed(/TransferChecked third/),
  ],
  "a second transfer": [{ edit: (all) => [...all, all[2]] }, malformed(/Memo or Lighthouse/)],
  "a transfer of the fee payer's SOL": [adding(takingSol), malformed(/Memo or Lighthouse/)],
  "the fee payer as the authority": [
    { authority: feePayer, source: theirs },
    malformed(/names its fee payer/),
  ],
  "the fee payer as the source": [{ source: feePayer }, malformed(/names its fee payer/)],
  "the fee payer's tokens as the source": [
    { source: theirs },
    malformed(/payer's associated token account/),
  ],
  "the fee payer in a memo": [
    adding(naming(feePayer, AccountRole.READONLY_SIGNER)),
    malformed(/names its fee payer/),
  ],
  "the fee payer in an assertion": [
    adding(naming(feePayer, AccountRole.WRITABLE, memo("x", LIGHTHOUSE))),
    malformed(/names its fee payer/),
  ],
  "the fee payer in its budget": [
    inPlace(0, { accounts: [{ address: feePayer, role: AccountRole.READONLY }] }),
    malformed(/names its fee payer/),
  ],
  "a third signature": [
    adding(naming(stranger.address, AccountRole.READONLY_SIGNER, memo(), stranger.signer)),
    malformed(/and nobody else/),
  ],
  "an address lookup table": [
    { message: { tables: { [stranger.address]: [sellers] } } },
    malformed(/lookup table/),
  ],
  "another fee payer": [
    { message: { feePayer: stranger.address } },
    ["payment_unsettleable", /fee payer is/],
  ],
  "another mint": [PYUSD, ["wrong_token", /paid in USDC/]],
  "other decimals": [{ decimals: 9 }, ["wrong_token", /9 decimals/]],
  "the wrong token program": [
    { program: PYUSD.program, mint: USDC.mint },
    ["payment_unsettleable", /has no account/],
  ],
  "another destination": [
    { destination: strangers },
    ["wrong_payee", /not the associated token account/],
  ],
  "a unit too little": [{ amount: PRICE - 1n }, ["wrong_amount", /0.000999 USDC/]],
  "a unit too much": [{ amount: PRICE + 1n }, ["wrong_amount", /0.001001 USDC/]],
  "too few compute units": [{ units: 400 }, ["payment_unsettleable", /would fail/]],
  "an assertion that fails": [
    adding({ programAddress: LIGHTHOUSE, data: Buffer.from([0xff]) }),
    ["payment_unsettleable", /would fail/],
  ],
};

async function assertRefused(payment, [code, words]) {
  const before = [chain.sent.length, shop.upstream.requests.length];
  const { error } = await shop.send(payment);
  assert.equal(error.code, code, error.message);
  assert.match(error.message, words);
  assert.equal(error.money_moved, "no");
  assert.deepEqual([chain.sent.length, shop.upstream.requests.length], before);
}

for (const [what, [changes, expected]] of Object.entries(RULES)) {
  test(`refuses ${what}`, async () => assertRefused(await shop.sign(buyer, changes), expected));
}

test("refuses a signature that is missing or damaged, and bytes that are no transaction", async () => {
  const payment = await shop.sign(buyer);
  const bytes = Buffer.from(payment.payload.transaction, "base64");
  const as = (changed) => ({
    ...payment,
    payload: { transaction: Buffer.from(changed).toString("base64") },
  });
  await assertRefused(as(Buffer.from(bytes).fill(0, 65, 129)), [
    "invalid_signature",
    /has not signed/,
  ]);
  await assertRefused(as(bytes.with(70, bytes[70] ^ 1)), ["invalid_signature", /has not signed/]);
  await assertRefused(
    as(Buffer.concat([bytes, Buffer.alloc(1)])),
    malformed(/bytes after its end/),
  );
  await assertRefused(as(bytes.subarray(0, -9)), malformed(/cut short/));
  await assertRefused(as(Buffer.alloc(1233)), malformed(/1232 bytes/));
  await assertRefused({ ...payment, payload: {} }, malformed(/needs a `transaction`/));
});

test("refuses a payer with no token account, or too little in it", async () => {
  for (const wallet of [await newWallet(), await chain.fundedWallet(PRICE - 1n)]) {
    await assertRefused(await shop.sign(wallet), [
      "insufficient_funds",
      new RegExp(`^${wallet.address} has`),
    ]);
  }
});

test("takes what wallets add, a legacy message and the highest fee allowed, and has paid for nothing else", async () => {
  const assertions = adding(memo("a", LIGHTHOUSE), memo("b", LIGHTHOUSE), memo("c", LIGHTHOUSE));
  const [lamports, bare] = [chain.lamportsOf(feePayer), { edit: (all) => all.slice(0, 3) }];
  assert.equal(lamports, 10n ** 9n);
  for (const changes of [
    assertions,
    bare,
    { message: { version: "legacy" } },
    { microLamports: 250_000 },
  ]) {
    assert.equal((await shop.buy(buyer, changes)).text, "sunny");
  }
  assert.equal(lamports - chain.lamportsOf(feePayer), 3n * 10_001n + 20_000n);
  assert.deepEqual(
    [await chain.balanceOf(shop.seller.address), await chain.balanceOf(feePayer)],
    [4n * PRICE, FUNDS],
  );
});
