// What an agent's owner signs, made with viem and with ethers from docs/marketplace-contracts.md
// alone, so that no code of ours checks itself.

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import * as ethers from "ethers";
import * as viem from "viem";
import { ABIS } from "./market.mjs";
import { decodeHeader, nowSecs } from "./payments.mjs";
import { PRICE } from "./shop.mjs";
import { until } from "./until.mjs";

export const [RECEIPT, AUTH, ORDER] = ["seller-receipt", "feedback-auth", "listing"];
export const HEADERS = ["x-seller-receipt", "x-feedback-auth"];
export const SCORE = 90;

const RECEIPT_TYPES = ["uint256", "uint256", "bytes32", "uint256", "uint256", "address"];
const AUTH_FIELDS =
  "uint256 agentId,address clientAddress,uint256 indexLimit,uint256 expiry,uint256 chainId";
const DETAILS =
  "string category,string name,string metadataURI,string endpoint,address paymentToken,uint256 pricePerRequest";
const TURN = "uint256 nonce,uint256 deadline";
const SET_ACTIVE = ["SetListingActive", `uint256 listingId,bool active,${TURN}`];
const ORDER_TYPES = {
  create: ["CreateListing", `uint256 agentId,${DETAILS},${TURN}`],
  update: ["UpdateListing", `uint256 listingId,${DETAILS},${TURN}`],
  pause: SET_ACTIVE,
  resume: SET_ACTIVE,
};

const membersOf = (text) =>
  text.split(",").map((member) => ({ type: member.split(" ")[0], name: member.split(" ")[1] }));
const receiptValues = (it) => [
  ...[BigInt(it.listingId), BigInt(it.buyerAgentId), it.paymentHash],
  ...[BigInt(it.amount), BigInt(it.chainId), it.purchaseLog],
];

export const sha256 = (text) => `0x${createHash("sha256").update(text).digest("hex")}`;

// The 32 bytes of a receipt. `packed` gives them in an encoding that nothing takes.
export function receiptHash(receipt, { packed = false } = {}) {
  const values = receiptValues(receipt);
  if (packed) return viem.keccak256(viem.encodePacked(RECEIPT_TYPES, values));
  return viem.keccak256(viem.encodeAbiParameters(viem.parseAbiParameters(RECEIPT_TYPES), values));
}

export function typedDataOf(kind, statement) {
  const { chainId, reputation, marketplace, action, details } = statement;
  const [name, verifyingContract, primaryType, fields] =
    kind === AUTH
      ? ["StrategyReputation", reputation, "FeedbackAuth", AUTH_FIELDS]
      : ["AgentMarketplace", marketplace, ...ORDER_TYPES[action]];
  const values = { ...statement, ...details, active: action === "resume" };
  const members = membersOf(fields);
  const entry = ({ name, type }) => [
    name,
    type === "uint256" ? BigInt(values[name]) : values[name],
  ];
  return {
    domain: { name, version: "1", chainId, verifyingContract },
    types: { [primaryType]: members },
    primaryType,
    message: Object.fromEntries(members.map(entry)),
  };
}

function ethersMessage(receipt) {
  const encoded = ethers.AbiCoder.defaultAbiCoder().encode(RECEIPT_TYPES, receiptValues(receipt));
  return ethers.getBytes(ethers.keccak256(encoded));
}
function ethersTypedData(kind, statement) {
  const { domain, types, message } = typedDataOf(kind, statement);
  return [domain, types, message];
}

export const LIBRARIES = {
  viem: {
    async sign(kind, statement, account) {
      const signature = await (kind === RECEIPT
        ? account.signMessage({ message: { raw: receiptHash(statement) } })
        : account.signTypedData(typedDataOf(kind, statement)));
      return { version: 1, ...statement, signature };
    },
    recover: (kind, { signature, ...statement }) =>
      kind === RECEIPT
        ? viem.recoverMessageAddress({ message: { raw: receiptHash(statement) }, signature })
        : viem.recoverTypedDataAddress({ ...typedDataOf(kind, statement), signature }),
  },
  ethers: {
    async sign(kind, statement, { key }) {
      const wallet = new ethers.Wallet(key);
      const signature = await (kind === RECEIPT
        ? wallet.signMessage(ethersMessage(statement))
        : wallet.signTypedData(...ethersTypedData(kind, statement)));
      return { version: 1, ...statement, signature };
    },
    recover: async (kind, { signature, ...statement }) =>
      kind === RECEIPT
        ? ethers.verifyMessage(ethersMessage(statement), signature)
        : ethers.verifyTypedData(...ethersTypedData(kind, statement), signature),
  },
};

export async function assertSignedBy({ address }, kind, signed) {
  for (const [name, { recover }] of Object.entries(LIBRARIES))
    assert.equal(await recover(kind, signed), address, `${name} finds another signer`);
}

export const receiptFor = ({ chainId, purchaseLog }, listingId, changes) => ({
  chainId,
  purchaseLog,
  listingId,
  buyerAgentId: 0,
  paymentHash: viem.toHex(randomBytes(32)),
  amount: String(PRICE),
  ...changes,
});

export const authFor = ({ chainId, reputation }, agentId, clientAddress, changes) => ({
  chainId,
  reputation,
  agentId: String(agentId),
  clientAddress,
  indexLimit: "1",
  expiry: String(nowSecs() + 3600),
  ...changes,
});

export function blobOf(auth) {
  const values = Object.values(typedDataOf(AUTH, auth).message);
  return viem.concat([viem.encodeAbiParameters(membersOf(AUTH_FIELDS), values), auth.signature]);
}

// The receipt and the feedbackAuth in an answer's headers.
export function endorsementIn(headers, { reputation }) {
  for (const name of HEADERS) assert.ok(headers.has(name), `the answer has no ${name}`);
  const [receipt, blob] = HEADERS.map((name) => headers.get(name));
  const [agentId, clientAddress, indexLimit, expiry, chainId] = viem.decodeAbiParameters(
    membersOf(AUTH_FIELDS),
    viem.slice(blob, 0, 160),
  );
  const numbers = Object.entries({ agentId, indexLimit, expiry, chainId });
  const auth = Object.fromEntries(numbers.map(([name, value]) => [name, Number(value)]));
  return {
    receipt: decodeHeader(receipt),
    auth: { ...auth, reputation, clientAddress, signature: viem.slice(blob, 160) },
  };
}

// The contract, the function and the arguments that use a statement.
function callOf(kind, signed) {
  const { agentId, listingId, action, details, deadline, signature } = signed;
  if (kind === RECEIPT)
    return ["purchaseLog", "logPurchase", ...receiptValues(signed).slice(0, 4), signature];
  const none = viem.zeroHash;
  if (kind === AUTH)
    return ["reputation", "giveFeedback", agentId, SCORE, none, none, "", none, blobOf(signed)];
  const call = {
    create: ["createListingBySig", agentId, details],
    update: ["updateListingBySig", listingId, details],
  }[action] ?? ["setListingActiveBySig", listingId, action === "resume"];
  return ["marketplace", ...call, deadline, signature];
}

// Logs, rates or lists, and returns the events.
export const submit = (chain, account, kind, signed) =>
  chain.transact(account, ...callOf(kind, signed));

// The name of the error that `submit` would revert with, if any.
export async function revertOf(chain, account, kind, signed) {
  const [name, functionName, ...args] = callOf(kind, signed);
  const call = { address: chain.market[name], abi: ABIS[name], account, functionName, args };
  try {
    await chain.client.simulateContract(call);
  } catch (error) {
    const reverted = error.walk?.((cause) => cause.data?.errorName);
    if (!reverted) throw error;
    return reverted.data.errorName;
  }
}

// Sends a `{ to, data }` that the SDK made.
export async function sendTransaction(chain, account, transaction) {
  const hash = await chain.client.sendTransaction({ account, ...transaction });
  const { status } = await until("it is mined", () => chain.rpc("eth_getTransactionReceipt", hash));
  assert.equal(status, "0x1");
}

// A new owner with an agent and a listing.
export async function newSeller(chain, changes, uri) {
  const owner = await chain.buyer(1);
  const agentId = await chain.register(owner, uri);
  return { owner, agentId, listingId: await chain.list(owner, agentId, changes) };
}

export const moveAgent = (chain, agentId, from, to) =>
  chain.transact(from, "identity", "transferFrom", from.address, to.address, agentId);
