// The stand-in for java-tron, and the vector that the Rust tests read, against tronweb.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { TronWeb, utils } from "tronweb";
import { encodeFunctionData, pad } from "viem";
import { newAccount } from "../support/chain.mjs";
import { startTron } from "../support/tron.mjs";
import {
  bare,
  createdAddress,
  decode,
  encode,
  hexOf,
  identify,
  toTronHex,
} from "../support/tron-encoding.mjs";
import { usdtAbi } from "../support/tron-usdt.mjs";

const vector = JSON.parse(readFileSync(new URL("tron-vector.json", import.meta.url)));
const chain = await startTron();
const usdt = toTronHex(chain.usdt);
// Stores its creator, and leaves code that returns what was stored.
const RUNTIME = "5f545f5260205ff3";
const CREATION = `335f5567${RUNTIME}5f5260086018f3`;

async function post(name, request = {}) {
  const options = { method: "POST", body: JSON.stringify(request) };
  return (await fetch(`${chain.tronUrl}/wallet/${name}`, options)).json();
}
const broadcast = (signed) => post("broadcasthex", { transaction: encode(signed) });
const infoOf = ({ txID }) => post("gettransactioninfobyid", { value: txID });
const usdtData = (functionName, ...args) =>
  bare(encodeFunctionData({ abi: usdtAbi, functionName, args }));

async function wallet({ trx = true } = {}) {
  const { key, address } = newAccount();
  if (trx) await chain.giveTrx(address, 1_000_000_000);
  await chain.giveUsdt(address, 100);
  const tronWeb = new TronWeb({ fullHost: chain.tronUrl, privateKey: bare(key) });
  const builder = tronWeb.transactionBuilder;
  const sign = (raw_data) =>
    utils.crypto.signTransaction(bare(key), { raw_data, ...identify(raw_data) });
  return {
    address,
    tronWeb,
    sign,
    async transfer(units, feeLimit = 100_000_000) {
      const args = [
        { type: "address", value: usdt },
        { type: "uint256", value: units },
      ];
      const options = { feeLimit, txLocal: true };
      const built = await builder.triggerSmartContract(
        usdt,
        "transfer(address,uint256)",
        options,
        args,
      );
      return tronWeb.trx.sign(built.transaction);
    },
    create: async (bytecode, abi = []) =>
      tronWeb.trx.sign(await builder.createSmartContract({ abi, bytecode, name: "Farthing" })),
  };
}

test("takes a call that tronweb signed, once, and burns its fee", async () => {
  const owner = await wallet();
  const signed = await owner.transfer(7);
  const { result, txid } = await broadcast(signed);
  assert.deepEqual([result, txid], [true, signed.txID]);
  assert.equal(chain.submissions.at(-1).owner, owner.address.toLowerCase());
  const info = await infoOf(signed);
  assert.equal(info.receipt.result, "SUCCESS");
  assert.deepEqual(info.contractResult, ["00".repeat(32)]);
  assert.equal(info.log[0].address, bare(chain.usdt));
  assert.deepEqual(await post("gettransactioninfobyblocknum", { num: info.blockNumber }), [info]);
  const { balance } = await post("getaccount", { address: toTronHex(owner.address) });
  assert.equal(balance, 1_000_000_000 - info.fee);
  assert.equal((await broadcast(signed)).code, "DUP_TRANSACTION_ERROR");
});

test("creates a contract where tronweb expects it, as its owner", async () => {
  const owner = await wallet();
  for (const abi of [[], usdtAbi]) {
    const signed = await owner.create(CREATION, abi);
    assert.equal((await broadcast(signed)).code, "SUCCESS");
    const { contract_address } = await infoOf(signed);
    assert.equal(contract_address, signed.contract_address);
    assert.equal((await post("getcontractinfo", { value: contract_address })).runtimecode, RUNTIME);
    const read = await post("triggerconstantcontract", { owner_address: usdt, contract_address });
    assert.deepEqual(read.constant_result, [bare(pad(owner.address))]);
  }
});

test("leaves no code after a creation that reverts", async () => {
  const signed = await (await wallet()).create("5f5ffd");
  await broadcast(signed);
  assert.equal((await infoOf(signed)).receipt.result, "REVERT");
  assert.deepEqual(await post("getcontractinfo", { value: signed.contract_address }), {});
});

test("gives failed receipts for a revert and for a fee limit one sun short", async () => {
  const owner = await wallet();
  const { energy_used } = await post("triggerconstantcontract", {
    owner_address: toTronHex(owner.address),
    contract_address: usdt,
    data: usdtData("transfer", chain.usdt, 1n),
  });
  for (const [units, feeLimit, expected] of [
    [101, undefined, "REVERT"],
    [1, energy_used * 100 - 1, "OUT_OF_ENERGY"],
    [1, energy_used * 100, "SUCCESS"],
  ]) {
    const signed = await owner.transfer(units, feeLimit);
    assert.equal((await broadcast(signed)).result, true);
    const { result, receipt } = await infoOf(signed);
    assert.deepEqual(
      [result, receipt.result],
      [expected === "SUCCESS" ? undefined : "FAILED", expected],
    );
  }
});

test("refuses what java-tron refuses, and bytes that tronweb would not write", async () => {
  const [owner, stranger] = [await wallet(), await wallet({ trx: false })];
  const signed = await owner.transfer(1);
  const changed = (changes) => owner.sign({ ...signed.raw_data, ...changes });
  for (const [transaction, code] of [
    [stranger.sign(signed.raw_data), "SIGERROR"],
    [changed({ ref_block_hash: "00".repeat(8) }), "TAPOS_ERROR"],
    [changed({ expiration: signed.raw_data.timestamp }), "TRANSACTION_EXPIRATION_ERROR"],
    [changed({ fee_limit: 15_000_000_001 }), "CONTRACT_VALIDATE_ERROR"],
    [await stranger.transfer(1), "CONTRACT_VALIDATE_ERROR"],
  ])
    assert.equal((await broadcast(transaction)).code, code);
  const padded = await post("broadcasthex", { transaction: `${encode(signed)}7801` });
  assert.match(padded.Error, /tronweb encodes/);
  assert.deepEqual(await infoOf(signed), {});
});

test("takes a transaction whose answer it drops, and has no info until its block", async (t) => {
  const signed = await (await wallet()).transfer(1);
  await chain.client.setAutomine(false);
  t.after(() => chain.client.setAutomine(true));
  chain.dropNextAnswer();
  await assert.rejects(broadcast(signed));
  assert.deepEqual(await infoOf(signed), {});
  await chain.mine();
  assert.equal((await infoOf(signed)).receipt.result, "SUCCESS");
});

test("reports a constant call's revert beside a true result, and runs creations", async () => {
  const call = (request) =>
    post("triggerconstantcontract", { owner_address: toTronHex(newAccount().address), ...request });
  const reverted = await call({
    contract_address: usdt,
    data: usdtData("transfer", chain.usdt, 1n),
  });
  assert.deepEqual(reverted.result, { result: true, message: hexOf("REVERT opcode executed") });
  assert.deepEqual(reverted.transaction.ret, [{ ret: "FAILED" }]);
  assert.deepEqual((await call({ data: CREATION })).constant_result, [RUNTIME]);
});

test("numbers its block ids, and shows what went straight to anvil", async () => {
  const genesis = await post("getblockbynum", { num: 0 });
  assert.match(genesis.blockID, /^0{16}.{40}2b6653dc$/);
  assert.equal(genesis.block_header.raw_data.number, undefined);
  await chain.giveUsdt(newAccount().address, 5);
  const head = await post("getnowblock");
  const { number, parentHash } = head.block_header.raw_data;
  assert.equal(Number(`0x${head.blockID.slice(0, 16)}`), number);
  assert.equal((await post("getblock", { id_or_num: String(number - 1) })).blockID, parentHash);
  assert.deepEqual(await post("getblock", { id_or_num: head.blockID, detail: true }), head);
  assert.deepEqual(await post("getblockbynum", { num: number + 1 }), {});
  const [info] = await post("gettransactioninfobyblocknum", { num: number });
  assert.equal(Number(`0x${info.log[0].data}`), 5);
});

test("the vector is what tronweb makes of its inputs", () => {
  const { private_key, address, ref_block_id, timestamp, expiration, fee_limit } = vector;
  assert.equal(TronWeb.address.fromPrivateKey(private_key), address);
  const owner_address = toTronHex(address);
  assert.equal(owner_address, vector.address_hex);
  for (const [type, { raw_data_hex, txID, signed_hex }, value] of [
    ["TriggerSmartContract", vector.trigger, vector.trigger.inputs],
    ["CreateSmartContract", vector.create, { new_contract: vector.create.inputs }],
  ]) {
    const raw_data = {
      contract: [{ type, parameter: { value: { owner_address, ...value } } }],
      ref_block_bytes: ref_block_id.slice(12, 16),
      ref_block_hash: ref_block_id.slice(16, 32),
      timestamp,
      expiration,
      fee_limit,
    };
    assert.deepEqual(identify(raw_data), { txID, raw_data_hex });
    assert.equal(encode(utils.crypto.signTransaction(private_key, { raw_data, txID })), signed_hex);
    assert.equal(decode(signed_hex).txID, txID);
  }
  const created = createdAddress(vector.create.txID, address);
  assert.equal(toTronHex(created), vector.create.created_address_hex);
  assert.equal(chain.base58(created), vector.create.created_address);
});
