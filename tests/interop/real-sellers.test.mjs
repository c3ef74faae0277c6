// What sellers and buyers in the field get wrong, or do in another way than we do.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createBuyer, fileStore } from "farthing/rails";
import { requestFor, startFacilitator } from "../facilitator/facilitator.mjs";
import { buyInNode, buyWithCli } from "../support/buyers.mjs";
import { newAccount, startChain } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { fetchAs, run, runJson } from "../support/cli.mjs";
import { configure } from "../support/gateway.mjs";
import { nowSecs, signPayment } from "../support/payments.mjs";
import { failsWith, newPayer } from "../support/sdk.mjs";
import { challengeHeaders, offer, startSeller } from "../support/seller.mjs";
import { openShop } from "../support/shop.mjs";

const chain = await startChain();
const shop = await openShop(null, chain);
const ON_BASE = {
  network: "eip155:8453",
  asset: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913",
  extra: { name: "USD Coin", version: "2" },
};

for (const [name, buy] of Object.entries({
  "the SDK": buyInNode,
  "the command line": buyWithCli,
})) {
  test(`${name} skips an offer that is signed for another contract`, async () => {
    const extra = {
      name: "GatewayWalletBatched",
      version: "1",
      verifyingContract: newAccount().address,
    };
    const [cheap, { key }] = [offer({ amount: "100", extra }), newAccount()];
    const misnamed = offer({ amount: "100", extra: { ...extra, verifyingContract: undefined } });
    const both = await startSeller({ accepts: [misnamed, offer(), cheap] });
    assert.equal((await buy({ key, url: both.url })).payment.amount, "1000");
    const only = await startSeller({ accepts: [cheap] });
    assert.deepEqual(
      [(await buy({ key, url: only.url })).error.code, only.payments],
      ["no_acceptable_offer", []],
    );
  });
}

test("no deposit is signed for a channel's offer that is only partly understood", async () => {
  const { key, address } = await chain.wallet(2_000_000);
  const means = { key, rpc: chain.url, store: fileStore(scratchFolder()) };
  const buyer = await createBuyer({ ...means, maxPerCall: "$0.01", deposit: "1 USDC" });
  for (const [odd, message] of [
    [{ verifyingContract: address }, /another contract/],
    [{ chainId: 1 }, /another contract or chain/],
    [{ paymentFlow: "escrow" }, /unsupported in this form/],
    [{ assetTransferMethod: 7 }, /unsupported in this form/],
  ]) {
    const extra = { ...offer().extra, receiverAuthorizer: address, withdrawDelay: 900, ...odd };
    const seller = await startSeller({ accepts: [offer({ scheme: "batch-settlement", extra })] });
    await assert.rejects(buyer.fetch(seller.url), { code: "no_acceptable_offer", message });
    assert.deepEqual(seller.payments, []);
  }
});

test("a payment echoes every extension, and is repeatable only with an identifier", async () => {
  const bazaar = { info: { input: { type: "http" } }, schema: { type: "object" } };
  for (const more of [{}, { "payment-identifier": { info: { required: false } } }]) {
    const headers = challengeHeaders([offer()], { extensions: { bazaar, ...more } });
    const seller = await startSeller({
      unpaid: (response) => response.writeHead(402, headers).end(),
    });
    const { resend } = await (await newPayer())(seller.url);
    const { "payment-identifier": identifier, ...others } = seller.payments[0].payment.extensions;
    assert.deepEqual([others, Boolean(resend)], [{ bazaar }, "payment-identifier" in more]);
    if (resend) assert.match(identifier.info.id, /^pay_/);
  }
});

test("at one price, the network whose node shows funds is paid on", async () => {
  const seller = await startSeller({ accepts: [offer(ON_BASE), offer()] });
  const networkOf = async (account) => {
    const { stdout, stderr } = await run([
      ...fetchAs(account, seller.url, "--rpc", chain.url),
      "--json",
    ]);
    assert.equal(stderr, "");
    return JSON.parse(stdout).payment.network;
  };
  assert.equal(await networkOf(await chain.wallet(1000)), "eip155:84532");
  assert.equal(await networkOf(newAccount()), "eip155:8453");
});

test("a buyer whose clock is behind is told so", async (t) => {
  const pay = await newPayer({ key: (await chain.wallet(1000)).key });
  const now = Date.now;
  t.mock.method(Date, "now", () => now() - 660_000);
  await failsWith(pay(shop.urlOf()), "payment_expired", {
    message: /this machine's clock is probably behind/,
  });
});

test("the gateway serves a payment whose description is not UTF-8", async () => {
  const payment = {
    ...(await shop.sign(await chain.wallet(1000))),
    resource: { description: "café" },
  };
  const headers = {
    "payment-signature": Buffer.from(JSON.stringify(payment), "latin1").toString("base64"),
  };
  assert.equal(await (await fetch(shop.urlOf(), { headers })).text(), "sunny");
});

test("sums are read in a token's own symbol", async () => {
  const token = {
    address: newAccount().address,
    symbol: "USD₮0",
    decimals: 6,
    name: "USD₮0",
    version: "2",
  };
  const seller = await startSeller({ accepts: [offer({ asset: token.address })] });
  const pay = await newPayer({ maxPerCall: "0.01 USD₮0", networks: [{ chainId: 84532, token }] });
  assert.equal((await pay(seller.url)).payment.price, "0.001 USD₮0");
  const check = async (symbol) => {
    const network = {
      token: { ...token, symbol },
      payer_cap: `5 ${symbol}`,
      total_cap: `50 ${symbol}`,
    };
    const { file } = await configure(chain, { network });
    return (await runJson(["doctor", "--config", file], { code: 1 })).checks[0];
  };
  assert.notEqual((await check("USD₮0")).status, "failed");
  assert.match((await check("U S")).message, /`symbol` is a letter/);
});

test("the facilitator settles a payment with little time left, and with both amounts", async () => {
  const [facilitator, payer] = [await startFacilitator(chain), await chain.wallet(2000)];
  const request = await facilitator.request(payer, {
    maxTimeoutSeconds: 29,
    maxAmountRequired: "1000",
  });
  assert.equal((await facilitator.verify(request)).isValid, true);
  assert.equal((await facilitator.settle(request)).success, true);
  const twofold = await facilitator.request(payer, { maxAmountRequired: "999" });
  assert.match((await facilitator.verify(twofold)).invalidMessage, /differ/);
  const late = await facilitator.request(payer, { maxTimeoutSeconds: 3 });
  assert.equal((await facilitator.verify(late)).invalidReason, "payment_expired");
});

test("the facilitator gives x402's own reasons if it is told to", async () => {
  const facilitator = await startFacilitator(chain, { facilitator: { standard_reasons: true } });
  const payer = await chain.wallet(1000);
  const terms = (await facilitator.request(payer)).paymentRequirements;
  const reason = async (account, changes) =>
    (await facilitator.verify(requestFor(await signPayment(account, terms, changes))))
      .invalidReason;
  const exact = (what) => `invalid_exact_evm_payload_${what}`;
  assert.equal(await reason(newAccount()), "insufficient_funds");
  assert.equal(await reason(payer, { value: "1" }), exact("authorization_value_mismatch"));
  assert.equal(await reason(payer, { to: payer.address }), exact("recipient_mismatch"));
  assert.equal(await reason(newAccount(), { from: payer.address }), exact("signature"));
  assert.equal(
    await reason(payer, { validBefore: String(nowSecs()) }),
    exact("authorization_valid_before"),
  );
});
