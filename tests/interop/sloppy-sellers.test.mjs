// Challenges and receipts as sloppy servers write them, paid by us and by the official client.

import assert from "node:assert/strict";
import { test } from "node:test";
import { registerExactEvmScheme } from "@x402/evm/exact/client";
import { decodePaymentResponseHeader, wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { recoverTypedDataAddress } from "viem";
import { newAccount, USDC } from "../support/chain.mjs";
import { typedData } from "../support/payments.mjs";
import { newPayer } from "../support/sdk.mjs";
import { seeded } from "../support/seeded.mjs";
import { offer, PAY_TO, TRANSACTION } from "../support/seller.mjs";

const [ROUNDS, account] = [600, newAccount()];
const OTHER = `0x${"22".repeat(20)}`;
const flipCase = (address) =>
  address.replace(/[a-f]/i, (it) => (it < "a" ? it.toLowerCase() : it.toUpperCase()));
// JSON as it is written, where `JSON.stringify` would write it otherwise.
const raw = (text) => `<raw>${text}</raw>`;
const priceKey = ({ x402Version }) => (x402Version === 1 ? "maxAmountRequired" : "amount");
const inOffer = (name, values) =>
  values.map((value) => (all) => Object.assign(all.accepts[0], { [name ?? priceKey(all)]: value }));
const inExtra = (name, values) =>
  values.map((value) => (all) => Object.assign(all.accepts[0].extra, { [name]: value }));
const atTop = (name, values) =>
  values.map((value) => (all) => Object.assign(all, { [name]: value }));

// None changes what is asked, though some make it unreadable.
const SLIPS = [
  ...inOffer(undefined, [1000, raw("1000.0"), raw("1e3"), "01000"]),
  (all) => Object.assign(all.accepts[0], { amount: "1000", maxAmountRequired: "1000" }),
  ...inOffer("maxTimeoutSeconds", ["300", raw("300.0"), 10 ** 12, undefined]),
  ...inOffer("payTo", [PAY_TO.toLowerCase(), flipCase(PAY_TO), PAY_TO.slice(2)]),
  ...inOffer("asset", [USDC.toLowerCase(), flipCase(USDC)]),
  ...inOffer("description", [null, 7, "café", raw('"half \\ud83d"')]),
  ...inOffer("outputSchema", [null, { input: [] }]),
  ...inExtra("assetTransferMethod", ["eip3009", null]),
  ...inExtra("paymentFlow", ["authorization", "upfront", null]),
  ...inExtra("verifyingContract", [USDC, USDC.toLowerCase(), null]),
  ...inExtra("chainId", [84532, "84532"]),
  ...atTop("resource", [undefined, null, "http://a.example", { url: 7, description: "café" }]),
  ...atTop("extensions", [
    null,
    {},
    { bazaar: { info: { a: [1] } }, other: null },
    { "payment-identifier": {} },
  ]),
  ...atTop("error", [null, { code: 402 }, ""]),
  (all) => all.accepts.push({ scheme: "exact", network: "solana:1", amount: "x" }),
];
// Each asks for something else than a plain transfer, or for two things.
const DOUBTS = [
  ...inOffer(undefined, ["0.001", "1e3", "0x3e8", "-1000", "", null, raw("9007199254740993")]),
  (all) => Object.assign(all.accepts[0], { amount: "1000", maxAmountRequired: "999" }),
  ...inExtra("verifyingContract", [OTHER, "", 7]),
  ...inExtra("chainId", [8453, "eip155:1"]),
  ...inExtra("salt", [`0x${"00".repeat(32)}`]),
  ...inExtra("assetTransferMethod", ["erc7710", { type: "eip3009" }]),
  ...inExtra("paymentFlow", ["escrow", ["authorization"]]),
];
const RECEIPT_SLIPS = [
  {},
  { transaction: null },
  { network: null },
  { payer: null },
  { errorReason: null },
  { payer: 7 },
  { extra: null },
  { note: "café" },
];

function encode(json, random) {
  const text = JSON.stringify(json).replace(/"<raw>(.*?)<\/raw>"/g, (_, inner) =>
    JSON.parse(`"${inner}"`),
  );
  return random.pick([
    () => Buffer.from(text),
    () => Buffer.from(text, "latin1"),
    () => Buffer.from(`\ufeff${text}`),
  ])();
}

// A seller with no socket. `payments` has what it was sent.
function newSeller(random, doubt) {
  const isFirst = random.below(3) === 0;
  const { amount, ...terms } = offer();
  const challenge = isFirst
    ? {
        x402Version: 1,
        accepts: [{ ...terms, network: "base-sepolia", maxAmountRequired: amount }],
      }
    : { x402Version: 2, resource: { url: "http://a.example" }, accepts: [offer()] };
  for (let slips = random.below(4); slips > 0; slips--) random.pick(SLIPS)(challenge);
  doubt?.(challenge);
  const bytes = encode(challenge, random);
  const header = bytes.toString("base64").replace(/=+$/, (padding) => random.pick([padding, ""]));
  const receipt = encode(
    { success: true, transaction: TRANSACTION, ...random.pick(RECEIPT_SLIPS) },
    random,
  );
  const receipts = {
    [random.pick(["payment-response", "x-payment-response"])]: receipt.toString("base64"),
  };
  const bare = random.pick([{}, { "payment-required": "" }]);
  const payments = [];
  async function fetch(input, init) {
    const { headers } = new Request(input, init);
    const sent = headers.get("payment-signature") ?? headers.get("x-payment");
    if (sent) payments.push(JSON.parse(Buffer.from(sent, "base64")));
    if (sent) return new Response("served", { headers: receipts });
    return new Response(isFirst ? bytes : "{}", {
      status: 402,
      headers: isFirst ? bare : { "payment-required": header },
    });
  }
  return { fetch, payments, text: bytes.toString() };
}

const URL = "http://seller.invalid/";
const payOurs = async ({ fetch }) => (await newPayer({ key: account.key, fetch }))(URL);
function payOfficially({ fetch }) {
  const client = registerExactEvmScheme(new x402Client(), { signer: account });
  return wrapFetchWithPayment(fetch, client)(URL);
}

async function meaning({
  payload: { authorization, signature },
  x402Version,
  extensions,
  accepted,
}) {
  const signer = await recoverTypedDataAddress({
    ...typedData(offer(), { ...authorization, to: authorization.to.toLowerCase() }),
    signature,
  });
  const echoed = { accepted, extensions: extensions ?? undefined };
  return {
    signer,
    to: authorization.to.toLowerCase(),
    value: BigInt(authorization.value),
    x402Version,
    ...echoed,
  };
}
// JavaScript keeps half of a surrogate pair, where we write U+FFFD.
const wellFormed = (value) =>
  JSON.stringify(value, (_, it) => {
    if (typeof it === "string") return it.toWellFormed();
    if (typeof it === "bigint") return String(it);
    return it && typeof it === "object" && !Array.isArray(it)
      ? Object.fromEntries(Object.entries(it).sort())
      : it;
  });

test("whatever the official client pays and has one meaning, we pay alike", async () => {
  const random = seeded(402);
  let compared = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const seller = newSeller(random);
    const official = await payOfficially(seller).catch(() => {});
    if (!official?.ok) continue;
    const { payment } = await payOurs(seller).catch((error) =>
      assert.fail(`${error}: ${seller.text}`),
    );
    const [theirs, ours] = await Promise.all(seller.payments.map(meaning));
    assert.equal(wellFormed(ours), wellFormed(theirs), seller.text);
    assert.deepEqual(
      [ours.signer, ours.to, ours.value],
      [account.address, PAY_TO.toLowerCase(), 1000n],
    );
    const receipt = decodePaymentResponseHeader(
      official.headers.get("payment-response") ?? official.headers.get("x-payment-response"),
    );
    assert.deepEqual(
      [payment.moneyMoved, payment.transaction],
      ["yes", receipt.transaction ?? undefined],
    );
    compared++;
  }
  assert.ok(compared > ROUNDS * 0.8, `only ${compared} were compared`);
});

test("we sign nothing that we only partly understand", async () => {
  const random = seeded(403);
  for (const doubt of DOUBTS.flatMap((it) => Array(10).fill(it))) {
    const seller = newSeller(random, doubt);
    const outcome = await payOurs(seller).catch(({ code }) => code);
    // Beside a missing amount, the other version's is the only one.
    if (/"(amount|maxAmountRequired)":null/.test(seller.text) && outcome.ok) continue;
    assert.deepEqual([outcome, seller.payments], ["no_acceptable_offer", []], seller.text);
  }
});
