// MPP's credentials for Permit2, both ways, with BNB Chain's package and Uniswap's Permit2 code.

import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { test } from "node:test";
import { createPermit2Credential } from "@bnb-chain/mpp/client";
import { chargeAsync } from "@bnb-chain/mpp/server";
import express from "express";
import { verifyReceipt } from "farthing";
import { Credential, Receipt } from "mppx";
import { Mppx } from "mppx/express";
import { newAccount, startChain } from "../support/chain.mjs";
import { fetchAs, run, runJson, scratchFile } from "../support/cli.mjs";
import { buyersOn } from "../support/every-buyer.mjs";
import * as mcp from "../support/mcp.mjs";
import { challengeOf, present } from "../support/mpp.mjs";
import { approvePermit2, PERMIT2, placePermit2 } from "../support/permit2.mjs";
import { startServer } from "../support/server.mjs";
import { openShop, PRICE } from "../support/shop.mjs";
import { until } from "../support/until.mjs";

const FUNDS = 100_000n;
const [chain, server] = [await startChain(), await mcp.startToolServer()];
await placePermit2(chain);
const [protocols, rival] = [["mpp"], newAccount().address];
const tools = { upstream: undefined, mcp: server.mcp, prices: mcp.TOOL_PRICES, protocols };
const providers = {
  weather: { protocols: ["x402", "mpp"] },
  alone: { protocols },
  tools,
  rival: { protocols, pay_to: rival },
};
const network = { token: { eip3009: false } };
const shop = await openShop(null, chain, { providers, network });
const ALONE = shop.urlOf("alone/forecast");
const spentBy = async ({ address }) => FUNDS - (await chain.balanceOf(address));

async function approvingWallet() {
  const account = await chain.wallet(FUNDS);
  await approvePermit2(chain, account);
  return account;
}

async function answer(account, url = ALONE, changes = {}) {
  const challenge = await challengeOf(url);
  const { methodDetails, ...terms } = challenge.request;
  const [nonce, deadline] = [randomInt(2 ** 40), Math.floor(Date.now() / 1000) + 300].map(BigInt);
  const trustedSpenders = [methodDetails.permit2Spender];
  const options = {
    ...terms,
    ...methodDetails,
    challenge,
    account,
    nonce,
    deadline,
    trustedSpenders,
  };
  return Credential.deserialize(await createPermit2Credential({ ...options, ...changes }));
}

async function startTheirs() {
  const [seller, settlementAccount] = [newAccount().address, newAccount()];
  await chain.giveGas(settlementAccount.address);
  const method = await chargeAsync({
    ...{
      chain: "base-sepolia",
      token: "USDC",
      rpcUrl: chain.url,
      recipient: seller,
      settlementAccount,
    },
    ...{
      allowMemoryStore: true,
      credentialTypes: ["permit2"],
      externalId: "order № 7",
      challengeBinding: { mode: "mppx-managed" },
    },
  });
  const mppx = Mppx.create({ methods: [method], secretKey: "secret".repeat(8), realm: "test" });
  const app = express();
  app.get("/forecast", mppx.charge({ amount: "1000" }), (_, response) => response.json("sunny"));
  return { ...(await startServer(app)), seller, spender: settlementAccount.address };
}
const theirs = await startTheirs();

test("their client pays us once, and the receipt holds on the chain", async () => {
  const [account, earned] = [await approvingWallet(), await shop.earned()];
  const credential = await answer(account);
  const answers = await Promise.all([1, 2, 3].map(() => present(ALONE, credential)));
  assert.deepEqual(answers.map((it) => it.status).sort(), [200, 402, 402]);
  const served = answers.find((it) => it.ok);
  const { reference } = Receipt.fromResponse(served);
  assert.equal((await chain.client.getTransaction({ hash: reference })).to, PERMIT2.toLowerCase());
  assert.deepEqual([await spentBy(account), (await shop.earned()) - earned], [PRICE, PRICE]);

  const id = served.headers.get("x-payment-id");
  const receipt = await until("it has a receipt", async () => (await shop.status(id)).receipt);
  assert.equal((await verifyReceipt(receipt, { rpc: chain.url })).transaction, reference);
  const verifying = ["receipt", "verify", scratchFile("receipt.json", JSON.stringify(receipt))];
  assert.ok((await runJson([...verifying, "--rpc", chain.url])).confirmations > 0);
  const { code, output } = await run(["payments", "--config", shop.file, "reconcile"]);
  assert.equal(code, 0, output);
});

for (const [name, buy] of Object.entries(buyersOn(chain))) {
  test(`${name} pays their server, and our gateway by MPP alone`, async () => {
    const [account, earned] = [await approvingWallet(), await chain.balanceOf(theirs.seller)];
    for (const url of [`${theirs.url}/forecast`, ALONE]) {
      assert.match(await buy(account, url), /^"?sunny"?$/);
    }
    assert.deepEqual(
      [await spentBy(account), (await chain.balanceOf(theirs.seller)) - earned],
      [2n * PRICE, PRICE],
    );
  });
}

test("a tool is bought through Permit2", async () => {
  const account = await approvingWallet();
  const wallet = await mcp.startWallet(account, [
    ...mcp.LOOPBACK,
    "--server",
    shop.urlOf("tools/mcp"),
  ]);
  assert.match(mcp.textOf(await wallet.call("forecast", { city: "Oslo" })), /sunny in Oslo/);
  assert.equal(await spentBy(account), PRICE);
});

test("a buyer's list of payees must have the spender, who could send the money anywhere", async () => {
  const account = await approvingWallet();
  const paying = (payee) => run(fetchAs(account, `${theirs.url}/forecast`, "--pay-to", payee));
  assert.match(
    (await paying(theirs.seller)).output,
    new RegExp(`pays ${theirs.spender}, which is not allowed`),
  );
  assert.equal(await spentBy(account), 0n);
  assert.match((await paying(theirs.spender)).stdout, /sunny/);
});

test("a credential that is not just what its challenge asks for is refused before the provider runs", async () => {
  const [account, other, calls] = [
    await approvingWallet(),
    await approvingWallet(),
    shop.upstream.requests.length,
  ];
  const good = await answer(account);
  const changed = (changes) => ({ ...good, payload: { ...good.payload, ...changes } });
  const [details] = good.payload.transferDetails;
  for (const [credential, message] of [
    [await answer(await chain.wallet(FUNDS)), /must allow Permit2 .*; approve Permit2$/],
    [await answer(account, ALONE, { permittedUpperBounds: [2000n] }), /exactly `requestedAmount`/],
    [{ ...good, challenge: await challengeOf(ALONE) }, /witness is not the hash/],
    [{ ...good, source: undefined }, /`source` must name the payer/],
    [{ ...good, source: `did:pkh:eip155:84532:${other.address}` }, /did not sign/],
    [changed({ transferDetails: [{ ...details, to: other.address }] }), new RegExp(other.address)],
    [changed({ transferDetails: [details, details] }), /the payload/],
    [changed({ type: "authorization" }), /use permit2/],
  ]) {
    const response = await present(ALONE, credential);
    assert.match((await response.json()).message, message);
    assert.equal(response.status, 402);
  }
  assert.deepEqual(
    [shop.upstream.requests.length, await spentBy(account), await spentBy(other)],
    [calls, 0n, 0n],
  );
  const redirected = changed({ transferDetails: [{ ...details, to: rival }] });
  const { message } = await (await present(shop.urlOf("rival/forecast"), redirected)).json();
  assert.match(message, /not the challenge's recipient/);
  assert.equal((await present(ALONE, good)).status, 200);
});

test("a wallet that has not allowed Permit2 is told so, unless x402 can do that for it", async () => {
  const account = await chain.wallet(FUNDS);
  assert.match((await run(fetchAs(account, ALONE))).output, /approve Permit2/);
  assert.equal((await runJson(fetchAs(account, shop.urlOf()))).body, "sunny");
  await until("it has settled", async () => (await spentBy(account)) === PRICE);
});
