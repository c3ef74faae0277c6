// TRON's addresses and transactions, read and written by tronweb.

import { TronWeb, utils } from "tronweb";
import { keccak256 } from "viem";

const { txJsonToPb, txPbToRawDataHex, txPbToTxID } = utils.transaction;
// Importing tronweb puts its protobuf classes there.
const { Transaction } = globalThis.TronWebProto;
const { ContractType } = Transaction.Contract;
const TYPES = {
  [ContractType.TRIGGERSMARTCONTRACT]: "TriggerSmartContract",
  [ContractType.CREATESMARTCONTRACT]: "CreateSmartContract",
};

export const bare = (hex) => hex.replace(/^0x/, "").toLowerCase();
export const hexOf = (bytesOrText) => Buffer.from(bytesOrText).toString("hex");

// These two take a 0x address, a hex one with 41, or a Base58 one.
export const toTronHex = (address) => TronWeb.address.toHex(address).toLowerCase();
export const base58 = (address) => TronWeb.address.fromHex(toTronHex(address));

export function fromTronHex(hex) {
  if (!/^41[0-9a-f]{40}$/i.test(hex)) throw new Error(`${hex} is not 41 and 20 bytes in hex`);
  return `0x${hex.slice(2).toLowerCase()}`;
}

export function bytesOf(hex) {
  if (!/^(0x)?([0-9a-f]{2})*$/i.test(hex)) throw new Error("exception decoding Hex string");
  return Uint8Array.from(Buffer.from(bare(hex), "hex"));
}

export const createdAddress = (txID, owner) =>
  `0x${keccak256(`0x${txID}${toTronHex(owner)}`).slice(-40)}`;

// Takes a transaction in tronweb's JSON form, and gives what /wallet/broadcasthex takes.
export function encode(transaction) {
  const message = txJsonToPb(transaction);
  for (const signature of transaction.signature ?? []) message.addSignature(bytesOf(signature));
  return hexOf(message.serializeBinary());
}

export function identify(raw_data) {
  const message = txJsonToPb({ raw_data });
  return { txID: bare(txPbToTxID(message)), raw_data_hex: bare(txPbToRawDataHex(message)) };
}

// The reverse of `encode`. Throws unless tronweb would write the very same bytes.
export function decode(hex) {
  const message = Transaction.deserializeBinary(bytesOf(hex));
  const type = TYPES[message.getRawData()?.getContractList()[0]?.getType()];
  if (!type) throw new Error(`the transaction is not one of ${Object.values(TYPES).join(", ")}`);
  const read = utils.deserializeTx.deserializeTransaction(type, txPbToRawDataHex(message));
  // tronweb reads hex in upper case, and java-tron prints it in lower case.
  const raw_data = JSON.parse(JSON.stringify(read), (key, value) =>
    key !== "name" && typeof value === "string" && /^[0-9A-F]+$/.test(value) ? bare(value) : value,
  );
  const transaction = { raw_data, signature: message.getSignatureList_asU8().map(hexOf) };
  const created = raw_data.contract[0].parameter.value.new_contract;
  // tronweb reads an absent ABI as an empty one, but writes the two differently.
  if (created?.abi.entrys.length === 0 && encode(transaction) !== bare(hex)) delete created.abi;
  const rebuilt = encode(transaction);
  if (rebuilt !== bare(hex)) throw new Error(`tronweb encodes this transaction as ${rebuilt}`);
  return { ...transaction, ...identify(raw_data) };
}

export function signerOf({ txID, signature }) {
  if (signature.length !== 1 || signature[0].length !== 130) return undefined;
  try {
    return fromTronHex(utils.crypto.ecRecover(txID, signature[0]));
  } catch {
    return undefined;
  }
}
