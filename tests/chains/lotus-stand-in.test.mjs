// The stand-in for Lotus, driven by viem.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createWalletClient, encodeFunctionData, http, publicActions, toHex } from "viem";
import { newAccount, USDC, usdcAbi } from "../support/chain.mjs";
import { startLotus } from "../support/lotus.mjs";
import { until } from "../support/until.mjs";

const chain = await startLotus();
const client = createWalletClient({
  chain: chain.viemChain,
  transport: http(chain.url, { retryCount: 0 }),
}).extend(publicActions);

async function ask({ url }, method, ...params) {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  return (await fetch(url, { method: "POST", body })).json();
}

async function transfer(units) {
  const account = await chain.wallet(10);
  await chain.giveGas(account.address);
  const data = encodeFunctionData({
    abi: usdcAbi,
    functionName: "transfer",
    args: [newAccount().address, units],
  });
  return { account, to: USDC, data };
}

test("answers for a null round in each of three ways", async () => {
  const second = (lotus) => ask(lotus, "eth_getBlockByNumber", "0x2", false);
  assert.deepEqual((await second(chain)).error, {
    code: 12,
    message: "requested epoch was a null round (2)",
    data: 2,
  });
  assert.deepEqual(chain.nullRoundAnswers, [
    { method: "eth_getBlockByNumber", epoch: 2, answer: "error" },
  ]);
  assert.equal((await second(await startLotus({ nullRounds: "null" }))).result, null);
  assert.equal((await second(await startLotus({ nullRounds: "previous" }))).result.number, "0x1");
  const [before, after] = await Promise.all(
    [1n, 3n].map((blockNumber) => client.getBlock({ blockNumber })),
  );
  assert.equal(after.parentHash, before.hash);
});

test("takes an estimated transaction, and gives one epoch for it everywhere", async () => {
  const hash = await client.sendTransaction(await transfer(1n));
  await until("it is mined", () => chain.rpc("eth_getTransactionReceipt", hash));
  const { status, gasUsed, blockNumber, blockHash } = await client.getTransactionReceipt({ hash });
  assert.equal(status, "success");
  assert.ok(gasUsed > 10_000_000n);
  assert.equal(await client.getBlockNumber({ cacheTime: 0 }), blockNumber);
  const block = await client.getBlock({ blockNumber });
  assert.deepEqual([block.hash, block.gasLimit], [blockHash, 10_000_000_000n]);
  const [log] = await client.getLogs({ fromBlock: blockNumber, toBlock: blockNumber });
  assert.deepEqual([log.transactionHash, log.blockNumber], [hash, blockNumber]);
  const fees = await client.getFeeHistory({ blockCount: 1, blockNumber, rewardPercentiles: [] });
  assert.equal(fees.oldestBlock, blockNumber);
});

test("refuses Ethereum's gas figures and a legacy transaction", async () => {
  const call = await transfer(1n);
  await assert.rejects(client.sendTransaction({ ...call, gas: 1_000_000n }), /GasLimit/);
  await assert.rejects(client.call({ ...call, gas: 1_000_000n }), /SysErrOutOfGas/);
  await assert.rejects(client.sendTransaction({ ...call, type: "legacy" }), /unsupported/);
});

test("refuses a waiting message again, and a replacement that pays too little more", async (t) => {
  const call = { ...(await transfer(1n)), nonce: 0, gas: 100_000_000n, maxFeePerGas: 10n ** 10n };
  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
  const send = (maxPriorityFeePerGas, more) =>
    client.sendTransaction({ ...call, maxPriorityFeePerGas, ...more });
  await send(1000n);
  await assert.rejects(send(1000n), /message with nonce already exists/);
  await assert.rejects(send(1100n), /too low GasPremium/);
  await send(1250n, { maxFeePerGas: 2n * 10n ** 10n });
  await chain.mine();
});

test("reports reverts and wide ranges as current and older releases do", async () => {
  const older = await startLotus({ older: true });
  const { to, data } = await transfer(11n);
  for (const [lotus, revertCode, rangeCode] of [
    [chain, 3, -32005],
    [older, 11, 1],
  ]) {
    const { error } = await ask(lotus, "eth_call", { to, data }, "latest");
    assert.equal(error.code, revertCode);
    assert.match(error.data, /^0x08c379a0/);
    const logs = (last) => ask(lotus, "eth_getLogs", { fromBlock: "0x0", toBlock: toHex(last) });
    assert.ok((await logs(2880)).result.length > 0);
    assert.equal((await logs(2881)).error.code, rangeCode);
  }
  const unknown = await ask(
    older,
    "eth_call",
    { from: `0x${"12".repeat(20)}`, to, data },
    "latest",
  );
  assert.match(unknown.error.message, /actor not found/);
});

test("lags in finality, has no future, and hides anvil", async () => {
  assert.equal((await client.getBlock({ blockTag: "finalized" })).number, 0n);
  await assert.rejects(client.getBlock({ blockNumber: 1_000_000n }), /future epoch/);
  assert.equal((await ask(chain, "anvil_mine")).error.code, -32601);
  assert.match((await ask(chain, "web3_clientVersion")).result, /^lotus/);
});
