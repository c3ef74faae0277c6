// Injected wallets, and the signers of viem and ethers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { BrowserProvider, Wallet } from "ethers";
import { signListing, signSellerReceipt } from "farthing/market";
import { connectWallet, isRefusal, resumeWallet, toSigner, watchWallets } from "farthing/wallets";
import { createWalletClient, custom, encodeFunctionData, http } from "viem";
import { startProfile } from "../support/browser.mjs";
import { newAccount, startChain, USDC, usdcAbi } from "../support/chain.mjs";
import { injectedWallet, installWallet } from "../support/injected-wallet.mjs";
import { details } from "../support/market.mjs";
import { assertSignedBy, ORDER, RECEIPT, receiptFor } from "../support/market-signing.mjs";
import { failsWith, newPayer } from "../support/sdk.mjs";
import { startSeller } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";
import { openShop, PRICE } from "../support/shop.mjs";

const chainId = 84532;
const NETWORK = { chainId, name: "Base Sepolia" };
const chain = await startChain();
const shop = await openShop(null, chain);
const profile = await startProfile();
const site = await profile.newSite();

const newWallet = (changes) => Object.assign(injectedWallet(chain, newAccount()), changes);
const accountOf = async (provider) => (await connectWallet(provider)).account(chainId);
const refused = (work) => assert.rejects(work, isRefusal);
const listed = async () => {
  const { watchWallets } = await import("/sdk/wallets.js");
  watchWallets((wallets) => {
    globalThis.found = wallets;
  });
  return found.map(({ id, name, icon }) => [id, name, icon?.slice(0, 11)]);
};

test("finds no wallet in Node", () => {
  const calls = [];
  watchWallets((wallets) => calls.push(wallets))();
  assert.deepEqual(calls, [[]]);
});

test("falls back to window.ethereum only while no wallet announces itself", async (t) => {
  const tab = await site.newTab(t);
  assert.deepEqual(await tab.run(listed), []);
  await installWallet(tab.page, newWallet(), { announce: false });
  await tab.reload();
  assert.deepEqual(await tab.run(listed), [["injected", "Browser wallet", undefined]]);
  await installWallet(tab.page, newWallet(), { legacy: false });
  await tab.reload();
  assert.deepEqual(await tab.run(listed), [["test.wallet", "Test Wallet", "data:image/"]]);
});

test("takes late announcements, within bounds", async (t) => {
  const tab = await site.newTab(t, newWallet());
  await tab.run(listed);
  const [count, first, second] = await tab.run(() => {
    const announce = (detail) =>
      dispatchEvent(new CustomEvent("eip6963:announceProvider", { detail }));
    announce(null);
    announce({ info: { rdns: "no.provider" } });
    announce({ info: { rdns: "test.wallet", name: "Another" }, provider: ethereum });
    for (let index = 0; index < 50; index++) {
      const info = { rdns: `late.${index}`, name: "x".repeat(999), icon: "/icon.png" };
      announce({ info, provider: ethereum });
    }
    return [found.length, found[0].name, { ...found[1], provider: null }];
  });
  assert.deepEqual([count, first], [32, "Test Wallet"]);
  assert.deepEqual(second, { id: "late.0", name: "x".repeat(64), icon: undefined, provider: null });
});

test("the test wallet works under a strict CSP", async (t) => {
  const strict = await startServer((_, response) =>
    response.writeHead(200, { "content-security-policy": "default-src 'none'" }).end("page"),
  );
  const wallet = newWallet();
  const tab = await site.newTab(t, wallet);
  await tab.page.goto(strict.url);
  await tab.run(() => ethereum.on("chainChanged", (id) => Object.assign(globalThis, { id })));
  await wallet.selectChain(1);
  const seen = await tab.run(async () => [id, await ethereum.request({ method: "eth_chainId" })]);
  assert.deepEqual(seen, ["0x1", "0x1"]);
});

test("resumes without a prompt, and only after the user has connected", async () => {
  const provider = newWallet({ connected: false, approve: () => false });
  assert.equal(await resumeWallet(provider), undefined);
  await refused(connectWallet(provider));
  provider.approve = () => true;
  await connectWallet(provider);
  const wallet = await resumeWallet(provider);
  assert.deepEqual([wallet.address, wallet.chainId], [provider.address.toLowerCase(), chainId]);
  assert.equal(provider.prompts.length, 2);
  await failsWith(connectWallet(undefined), "invalid_option");
});

test("follows the wallet until it is closed", async () => {
  const [provider, other, seen] = [newWallet(), newAccount(), []];
  const wallet = await connectWallet(provider);
  wallet.subscribe(() => seen.push([wallet.address, wallet.chainId]));
  await provider.selectAccount(other);
  await provider.selectChain(1);
  await provider.emit("disconnect");
  assert.throws(() => wallet.account(1), { code: "signing_failed" });
  await provider.emit("connect", { chainId: "0x1" });
  await provider.lock();
  wallet.close();
  await provider.selectChain(chainId);
  const [on, off] = [other.address.toLowerCase(), undefined].map((address) => [address, 1]);
  assert.deepEqual(seen, [[on[0], chainId], on, off, on, off]);
  assert.equal(wallet.chainId, 1);
});

const nested = ({ code }) => Promise.reject({ code: -32603, data: { originalError: { code } } });
for (const [name, rethrow] of Object.entries({ plain: undefined, nested })) {
  test(`adds a network after a ${name} 4902`, async () => {
    const provider = newWallet({ chainId: "0x1", networks: new Set([1]) });
    const request = (call) => provider.request(call).catch(rethrow);
    const wallet = await connectWallet({ request });
    await failsWith(wallet.switchNetwork(NETWORK), "wrong_network", { message: /Base Sepolia/ });
    await wallet.switchNetwork({ ...NETWORK, rpcUrl: chain.url });
    assert.deepEqual([wallet.chainId, provider.added[0].rpcUrls], [chainId, [chain.url]]);
  });
}

test("reports a switch that was refused or did not happen", async () => {
  const provider = newWallet({ chainId: "0x1", approve: () => false });
  const wallet = await connectWallet(provider);
  await refused(wallet.switchNetwork({ ...NETWORK, rpcUrl: chain.url }));
  Object.assign(provider, { approve: () => true, selectChain() {} });
  await failsWith(wallet.switchNetwork(NETWORK), "wrong_network", { message: /stayed/ });
});

test("prompts for nothing once the chain or the account has changed", async () => {
  const [provider, seller] = [newWallet(), await startSeller()];
  const account = await accountOf(provider);
  const pay = await newPayer({ signer: account });
  const elsewhere = await newPayer({ signer: (await connectWallet(provider)).account(1) });
  await failsWith(elsewhere(seller.url), "wrong_network", { message: /is for chain 84532/ });
  provider.chainId = "0x1";
  await failsWith(pay(seller.url), "wrong_network", { message: /switch it to 84532/ });
  provider.chainId = undefined;
  await provider.selectAccount(newAccount());
  const changed = ["signing_failed", { message: /account changed/ }];
  await failsWith(pay(seller.url), ...changed);
  await failsWith(account.send({ to: USDC, data: "0x" }), ...changed);
  await failsWith(account.request({ method: "wallet_sendCalls" }), ...changed);
  assert.deepEqual(await account.request({ method: "eth_accounts" }), [account.address]);
  assert.deepEqual([provider.prompts, seller.payments, pay.committed], [[], [], "0 USDC"]);
});

test("sends a transaction, and names one that reverts", async () => {
  const payer = await chain.wallet(1);
  await chain.giveGas(payer.address);
  const provider = injectedWallet(chain, payer);
  const call = { abi: usdcAbi, functionName: "transfer", args: [shop.relayer.address, 1n] };
  const transfer = { to: USDC, data: encodeFunctionData(call) };
  assert.equal((await (await accountOf(provider)).send(transfer)).logs.length, 1);

  const unestimated = () =>
    chain.client.sendTransaction({ account: payer, gas: 99_000n, ...transfer });
  const request = (it) =>
    it.method === "eth_sendTransaction" ? unestimated() : provider.request(it);
  const sending = (await accountOf({ request })).send(transfer);
  await failsWith(sending, "transaction_failed", { message: /^0x\w{64} reverted/ });
});

test("gives up on a receipt after 5 minutes, even if the wallet is silent", async (t) => {
  const [provider, hash] = [newWallet(), `0x${"ab".repeat(32)}`];
  const answers = {
    eth_sendTransaction: () => hash,
    eth_getTransactionReceipt: () => new Promise(() => t.mock.timers.tick(300_000)),
  };
  const account = await accountOf({
    request: async (it) => answers[it.method]?.() ?? provider.request(it),
  });
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const expected = { message: new RegExp(hash), moneyMoved: "maybe" };
  await failsWith(account.send({ to: USDC, data: "0x" }), "transaction_failed", expected);
});

test("pays a gateway from a page, after a switch and a refusal", async (t) => {
  const payer = await chain.wallet(PRICE);
  const wallet = Object.assign(injectedWallet(chain, payer), { connected: false, chainId: "0x1" });
  wallet.approve = () => wallet.prompts.length !== 3;
  const tab = await site.newTab(t, wallet);
  await tab.run(listed);
  const buy = async ({ network, url }) => {
    const { connectWallet, isRefusal } = await import("/sdk/wallets.js");
    globalThis.wallet = await connectWallet(found[0].provider);
    await wallet.switchNetwork(network);
    const signer = wallet.account(network.chainId);
    const pay = await sdk.createPayingFetch({ signer, maxPerCall: "$0.01" });
    return [await pay(url).catch(isRefusal), await (await pay(url)).text()];
  };
  assert.deepEqual(await tab.run(buy, { network: NETWORK, url: shop.urlOf() }), [true, "sunny"]);
  await chain.untilBalance(payer.address, 0);
  await wallet.lock();
  assert.equal(await tab.run(() => wallet.address), undefined);
});

test("a refusal while opening a channel is recognised", async (t) => {
  const tab = await site.newTab(t, newWallet({ connected: false, approve: () => false }));
  const open = async (rpc) => {
    const { isRefusal } = await import("/sdk/wallets.js");
    const terms = { peer: "/ip4/127.0.0.1/tcp/1/ws", deposit: "$1", maxPerCall: "$1" };
    return sdk.openChannel({ ...terms, wallet: ethereum, rpc }).catch(isRefusal);
  };
  assert.equal(await tab.run(open, chain.url), true);
});

const LOCAL = {
  "a viem account": (account) => account,
  "a viem wallet client": (account) => createWalletClient({ account, transport: http(chain.url) }),
  "an ethers Wallet": ({ key }) => new Wallet(key),
};
const PROMPTING = {
  "an Account": (_, provider) => accountOf(provider),
  "a viem client of an injected wallet": ({ address }, provider) =>
    createWalletClient({ account: address, transport: custom(provider) }),
  "an ethers BrowserProvider's signer": (_, provider) => new BrowserProvider(provider).getSigner(),
};

for (const [name, make] of Object.entries({ ...LOCAL, ...PROMPTING })) {
  test(`${name} pays a gateway`, async () => {
    const payer = await chain.wallet(PRICE);
    const pay = await newPayer({ signer: await make(payer, injectedWallet(chain, payer)) });
    assert.equal(await (await pay(shop.urlOf())).text(), "sunny");
    await chain.untilBalance(payer.address, 0);
  });

  test(`${name} signs receipts and listings`, async () => {
    const owner = newAccount();
    const own = await make(owner, injectedWallet(chain, owner));
    const receipt = receiptFor({ chainId, purchaseLog: USDC }, 1);
    const change = { action: "create", agentId: 1, details: details() };
    const order = { ...change, chainId, marketplace: USDC, nonce: 0, deadline: 2_000_000_000 };
    for (const signer of [own, await toSigner(own)]) {
      await assertSignedBy(owner, RECEIPT, await signSellerReceipt(receipt, { signer }));
      await assertSignedBy(owner, ORDER, await signListing(order, { signer }));
    }
  });
}

for (const [name, make] of Object.entries(PROMPTING)) {
  test(`a refusal through ${name} is recognised`, async () => {
    const provider = newWallet({ approve: () => false });
    const pay = await newPayer({ signer: await make(provider, provider) });
    assert.ok(isRefusal(await failsWith(pay(shop.urlOf()), "signing_failed")));
  });
}

test("other errors are no refusal, and other objects no signer", async () => {
  const circular = new Error("no");
  circular.cause = circular;
  for (const error of [undefined, "4001", { code: 4100 }, circular]) assert.ok(!isRefusal(error));
  await failsWith(toSigner(createWalletClient({ transport: http(chain.url) })), "invalid_option");
});
