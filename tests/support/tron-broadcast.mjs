// Checks a broadcast transaction as java-tron does, then runs it on anvil as its owner.

import { toHex } from "viem";
import { base58, createdAddress, decode, fromTronHex, signerOf } from "./tron-encoding.mjs";
import {
  BYTE_FEE_SUN,
  blockId,
  ENERGY_FEE_SUN,
  MAX_FEE_LIMIT_SUN,
  millisecondsOf,
} from "./tron-ledger.mjs";
import { until } from "./until.mjs";

const DAY_MS = 86_400_000;
const FREE_BYTES = 600;
// What java-tron adds to a transaction's size for its result.
const RESULT_BYTES = 64;

const refusal = (code, message) => ({ code, message });
const invalid = (why) => refusal("CONTRACT_VALIDATE_ERROR", `Contract validate error : ${why}`);

function submissionOf(hex) {
  const transaction = decode(hex);
  const { txID, raw_data } = transaction;
  const [{ type, parameter }] = raw_data.contract;
  const { owner_address, contract_address, new_contract: created, data } = parameter.value;
  const owner = fromTronHex(owner_address);
  const bytes = hex.length / 2 + RESULT_BYTES;
  return {
    txID,
    type,
    owner,
    address: created ? createdAddress(txID, owner) : fromTronHex(contract_address),
    data: `0x${created?.bytecode ?? data}`,
    value: (created ?? parameter.value).call_value,
    feeLimit: raw_data.fee_limit,
    expiration: raw_data.expiration,
    bandwidth: bytes <= FREE_BYTES ? { net_usage: bytes } : { net_fee: bytes * BYTE_FEE_SUN },
    created,
    transaction,
  };
}

function faultOfCreation({ created, owner }) {
  if (fromTronHex(created.origin_address) !== owner)
    return "OwnerAddress is not equals OriginAddress";
  if (Buffer.byteLength(created.name) > 32)
    return "contractName's length cannot be greater than 32";
  const percent = created.consume_user_resource_percent;
  if (percent < 0 || percent > 100) return "percent must be >= 0 and <= 100";
  if (created.origin_energy_limit <= 0) return "The originEnergyLimit must be > 0";
}

export function openBroadcasts({ rpc }, ledger) {
  const submissions = [];

  // The reference names the newest block whose number ends in its two bytes.
  async function knowsReference({ ref_block_bytes, ref_block_hash }, head) {
    if (ref_block_bytes.length !== 4) return false;
    const number = head - ((head - Number.parseInt(ref_block_bytes, 16)) & 0xffff);
    if (number < 0) return false;
    return blockId(number, (await ledger.header(number)).hash).slice(16, 32) === ref_block_hash;
  }

  async function refusalOf(submission) {
    const { txID, owner, address, value, feeLimit, expiration, transaction } = submission;
    const head = await ledger.header();
    if (signerOf(transaction) !== owner)
      return refusal(
        "SIGERROR",
        `Validate signature error: ${txID} is not signed by ${base58(owner)}`,
      );
    if (!(await knowsReference(transaction.raw_data, Number(head.number))))
      return refusal("TAPOS_ERROR", "Tapos check error.");
    if (expiration <= millisecondsOf(head) || expiration > millisecondsOf(head) + DAY_MS)
      return refusal("TRANSACTION_EXPIRATION_ERROR", "Transaction expired");
    if (submissions.some((other) => other.txID === txID && other.code === "SUCCESS"))
      return refusal("DUP_TRANSACTION_ERROR", "Dup transaction.");
    const account = await ledger.account(owner);
    if (!account) return invalid(`account [${base58(owner)}] does not exist`);
    const left = account.balance - BigInt(submission.bandwidth.net_fee ?? 0);
    if (left < 0n) return refusal("BANDWITH_ERROR", "Account resource insufficient error.");
    const fault = submission.created && faultOfCreation(submission);
    if (fault) return invalid(fault);
    if (!submission.created && !(await ledger.code(address)))
      return invalid("No contract or not a smart contract");
    if (feeLimit < 0 || feeLimit > MAX_FEE_LIMIT_SUN)
      return invalid(`feeLimit must be >= 0 and <= ${MAX_FEE_LIMIT_SUN}`);
    if (value < 0) return invalid("callValue must be >= 0");
    if (value > left) return invalid("Validate InternalTransfer error, balance is not sufficient.");
  }

  // The fee is burnt here, and anvil charges nothing.
  async function carry(submission, call, balance) {
    const { owner, energy, bandwidth, created } = submission;
    const fee = BigInt(energy * ENERGY_FEE_SUN + (bandwidth.net_fee ?? 0));
    await rpc("anvil_setBalance", owner, toHex(balance - fee));
    await rpc("anvil_impersonateAccount", owner);
    // TRON has no refunds and holds back no 64th, so its figure is less than anvil's limit must be.
    const gas = toHex(energy * 2 + 1_000_000);
    const hash = await rpc("eth_sendTransaction", { ...call, from: owner, gas, gasPrice: "0x0" });
    ledger.carried.set(hash, submission);
    const automatic = await rpc("anvil_getAutomine");
    if (!automatic && !created) return hash;
    // A creation cannot wait for a block: its code is swapped once the constructor has run.
    if (!automatic) await rpc("evm_mine");
    await until("the broadcast is mined", () => rpc("eth_getTransactionReceipt", hash));
    return hash;
  }

  async function run(submission) {
    const { owner, address, data, created, feeLimit, bandwidth } = submission;
    const value = toHex(submission.value);
    const balance = BigInt(await rpc("eth_getBalance", owner, "latest"));
    const spendable = Number(balance - BigInt(value)) - (bandwidth.net_fee ?? 0);
    const limit = Math.floor(Math.min(feeLimit, spendable) / ENERGY_FEE_SUN);
    const call = { from: owner, to: created ? undefined : address, data, value };
    const needed = Number((await ledger.simulate(call, "pending")).gasUsed);
    submission.energy = Math.min(needed, limit);
    if (needed > limit) {
      submission.result = "OUT_OF_ENERGY";
      return carry(submission, { to: owner }, balance);
    }
    if (!created) return carry(submission, call, balance);
    // anvil cannot create at a chosen address, but creation code that is called runs the same.
    await rpc("anvil_setCode", address, data);
    const hash = await carry(submission, { to: address, value }, balance);
    const { error, output } = await rpc("debug_traceTransaction", hash, { tracer: "callTracer" });
    await rpc("anvil_setCode", address, error ? "0x" : (output ?? "0x"));
  }

  async function broadcast(hex) {
    const submission = submissionOf(hex);
    const { code = "SUCCESS", message = "" } = (await refusalOf(submission)) ?? {};
    if (code === "SUCCESS") await run(submission);
    submissions.push(Object.assign(submission, { code }));
    const { txID: txid, transaction } = submission;
    const { raw_data, signature } = transaction;
    const printed = JSON.stringify({ raw_data, signature });
    return { result: code === "SUCCESS", code, txid, message, transaction: printed };
  }

  return { broadcast, submissions };
}
