// Payers whose signatures are judged by code: ERC-1271, EIP-7702 and ERC-6492.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { encodeFunctionData, getAddress, serializeErc6492Signature, zeroHash } from "viem";
import { newAccount, startChain } from "../support/chain.mjs";
import { startGateway } from "../support/gateway.mjs";
import { pay, paymentId } from "../support/payments.mjs";
import { ROOT } from "../support/process.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";

const chain = await startChain({ multicall: true });
const deployer = newAccount();
await chain.giveGas(deployer.address);

const artifact = (name) =>
  JSON.parse(readFileSync(join(ROOT, `contracts/evm/out/${name}.sol/${name}.json`)));
const mined = (hash) => until("it is mined", () => chain.rpc("eth_getTransactionReceipt", hash));

async function deploy(name, ...args) {
  const { abi, bytecode } = artifact(name);
  const creation = { account: deployer, abi, bytecode: bytecode.object, args };
  return getAddress((await mined(await chain.client.deployContract(creation))).contractAddress);
}

const [allowed, stranger] = [await deploy("WalletFactory"), await deploy("WalletFactory")];
const upstream = await startServer(({ headers }, response) =>
  response.end(headers["x-marketplace-payer"]),
);
const gateway = await startGateway(chain, {
  providers: { news: { upstream: upstream.url, prices: { "GET /today": "0.001 USDC" } } },
  network: { wallet_factories: [allowed] },
});
const url = `${gateway.url}/provider/news/today`;

// A payer at `address` with 5000 units, for which `owner` signs.
async function fund(address, owner, wrap = (signature) => signature) {
  await chain.send("mint", address, 5000n);
  return { address, signTypedData: async (data) => wrap(await owner.signTypedData(data)) };
}

// Points a key at a wallet's code, with a real EIP-7702 transaction.
async function delegate(account, owner) {
  const contractAddress = await deploy("OwnedWallet", owner.address);
  const authorizationList = [await chain.client.signAuthorization({ account, contractAddress })];
  const transaction = { account: deployer, to: account.address, authorizationList };
  await mined(await chain.client.sendTransaction(transaction));
  assert.match(await chain.client.getCode(account), /^0xef0100/);
}

// A funded wallet that `factory` has yet to create.
async function unborn(factory, signer) {
  const [owner, { abi }] = [newAccount(), artifact("WalletFactory")];
  const call = { abi, args: [owner.address, zeroHash] };
  const address = await chain.client.readContract({
    ...call,
    address: factory,
    functionName: "addressOf",
  });
  const data = encodeFunctionData({ ...call, functionName: "deploy" });
  const wrap = (signature) => serializeErc6492Signature({ address: factory, data, signature });
  return fund(address, signer ?? owner, wrap);
}

async function buy(payer) {
  const response = await pay(payer, url);
  assert.deepEqual([response.status, await response.text()], [200, payer.address]);
  return paymentId(response);
}

// Checks that the payments which `purchase` makes all settle, and that nothing else moves.
async function assertSettles(payer, purchase = async () => [await buy(payer)]) {
  const [held, earned] = await Promise.all([payer.address, gateway.seller].map(chain.balanceOf));
  const ids = await purchase();
  for (const id of ids) await gateway.untilStatus(id, "settled");
  const paid = BigInt(ids.length) * 1000n;
  assert.equal(await chain.balanceOf(payer.address), held - paid);
  assert.equal(await chain.balanceOf(gateway.seller), earned + paid);
}

async function assertRefused(payer) {
  const [served, held] = [upstream.requests.length, await chain.balanceOf(payer.address)];
  const response = await pay(payer, url);
  const { code, money_moved } = await response.json();
  assert.deepEqual([response.status, code, money_moved], [402, "invalid_signature", "no"]);
  assert.equal(upstream.requests.length, served);
  assert.equal(await chain.balanceOf(payer.address), held);
}

test("an ERC-1271 wallet pays with its owner's signature, and with no other", async () => {
  const owner = newAccount();
  const wallet = await fund(await deploy("OwnedWallet", owner.address), owner);
  await assertSettles(wallet);
  await assertRefused({ ...newAccount(), address: wallet.address });
});

test("a key with an EIP-7702 delegation pays if its code accepts the signature", async () => {
  const account = await chain.wallet(5000);
  await delegate(account, account);
  await assertSettles(account);
});

test("a delegated key is refused if its code does not accept it, and the code's owner pays", async () => {
  const [account, owner] = [await chain.wallet(5000), newAccount()];
  await delegate(account, owner);
  await assertRefused(account);
  await assertSettles({ ...owner, address: account.address });
});

test("an ERC-6492 wallet pays twice before it exists, and again once it does", async () => {
  const wallet = await unborn(allowed);
  await assertSettles(wallet, async () => {
    await chain.rpc("evm_setAutomine", false);
    try {
      const ids = [await buy(wallet), await buy(wallet)];
      assert.equal(await chain.client.getCode(wallet), undefined);
      return ids;
    } finally {
      await chain.rpc("evm_setAutomine", true);
      await chain.mine();
    }
  });
  assert.ok(await chain.client.getCode(wallet));
  await assertSettles(wallet);
});

test("an ERC-6492 wallet from another factory is refused, and not created", async () => {
  const wallet = await unborn(stranger);
  await assertRefused(wallet);
  assert.equal(await chain.client.getCode(wallet), undefined);
});

test("an ERC-6492 signature that the wallet would not accept is refused", async () => {
  const wallet = await unborn(allowed, newAccount());
  await assertRefused(wallet);
  assert.equal(await chain.client.getCode(wallet), undefined);
});
