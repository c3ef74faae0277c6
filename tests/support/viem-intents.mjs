// A payer for `invoice` and `bond`, written on viem from docs/rail-protocols.md alone.
// It shares no code with the product, so the two agree only where that page is right.

import {
  concat,
  encodeAbiParameters,
  isAddressEqual,
  keccak256,
  parseAbi,
  parseAbiParameters,
  parseUnits,
  recoverAddress,
  size,
  stringToHex,
} from "viem";
import { until } from "./until.mjs";

export const FACILITATOR_CODE_HASH =
  "0x7ee708eb311b6156cb129a907cc043e6d18573033553da229a1eda544277bc7e";
export const BOND = "0xafE752ed2653Cc9B49CDE4d0E0fb9c0f76Fd6db5";

const HOUR = 3600;
const DAY = 24 * HOUR;
const PAID =
  "event Paid(bytes32 indexed id, address indexed payer, address indexed payee, address token, uint256 amount)";

export const facilitatorAbi = parseAbi(["function isOfferKey(address) view returns (bool)", PAID]);

export const bondAbi = parseAbi([
  "function deposit(address token, uint128 amount)",
  "function requestWithdrawal(address token)",
  "function cancelWithdrawal(address token)",
  "function withdraw(address token, address to)",
  "function standing(address agent, address token) view returns ((uint128 bond, uint128 paid, uint128 stake, uint64 withdrawableAt, uint64 repayableAt, uint256 claims), uint256 time)",
  "event BatchSettled(bytes32 indexed root, uint256 count)",
  PAID,
]);

export const tokenAbi = parseAbi([
  "function name() view returns (string)",
  "function version() view returns (string)",
  "function decimals() view returns (uint8)",
  "function nonces(address owner) view returns (uint256)",
  "function balanceOf(address owner) view returns (uint256)",
  "function allowance(address owner, address spender) view returns (uint256)",
  "function approve(address spender, uint256 value) returns (bool)",
  "function transfer(address to, uint256 value) returns (bool)",
]);

/** The payer would not sign; `check` names the check that failed. */
export class NotSigned extends Error {
  constructor(check) {
    super(`not signed: the check of the ${check} failed`);
    this.check = check;
  }
}

function demand(holds, check) {
  if (!holds) throw new NotSigned(check);
}

const now = () => Math.floor(Date.now() / 1000);
const hashText = (text) => keccak256(stringToHex(text));
const hashAbi = (types, values) =>
  keccak256(encodeAbiParameters(parseAbiParameters(types), values));

export const toHeader = (json) => Buffer.from(JSON.stringify(json)).toString("base64");
export const fromHeader = (header) => JSON.parse(Buffer.from(header, "base64").toString());

export async function offerAt(url) {
  const unpaid = await fetch(url);
  await unpaid.arrayBuffer();
  return fromHeader(unpaid.headers.get("x-payment-offer"));
}

/** Sends a payment, and gives its answer in short: `200 sunny`, or `402 wrong_amount`. */
export async function outcomeOf(url, { headers }) {
  const response = await fetch(url, { headers });
  const [code, text] = [response.headers.get("x-payment-error"), await response.text()];
  if (code && JSON.parse(text).code !== code) throw new Error(`${code} came with ${text}`);
  return `${response.status} ${code ?? text}`;
}

/** Calls a contract from a wallet that has gas, and waits for the block. */
export async function transact(node, account, [address, abi], functionName, ...args) {
  const hash = await node.writeContract({ account, address, abi, functionName, args });
  const receipt = await until(`${functionName} is mined`, () =>
    node.request({ method: "eth_getTransactionReceipt", params: [hash] }),
  );
  if (receipt.status !== "0x1") throw new Error(`${functionName} reverted`);
}

export const approve = (node, account, token, spender, amount) =>
  transact(node, account, [token, tokenAbi], "approve", spender, amount);

export async function deposit(node, account, token, amount) {
  await approve(node, account, token, BOND, amount);
  await transact(node, account, [BOND, bondAbi], "deposit", token, amount);
}

/** The hash that an offer key signs. */
export const offerDigest = ({ signature: _, ...members }) => hashText(JSON.stringify(members));

export const offerSigner = (offer) =>
  recoverAddress({ hash: offerDigest(offer), signature: offer.signature });

export function invoiceIdOf({ chain_id, facilitator, payee, token, amount, nonce }) {
  const hash = hashAbi("uint256, address, address, address, uint256, bytes32", [
    BigInt(chain_id),
    facilitator,
    payee,
    token,
    BigInt(amount),
    hashText(nonce),
  ]);
  return `inv_${hash.slice(2, 42)}`;
}

/** Throws `NotSigned` unless the offer passes the page's three checks. */
export async function checkOffer(node, offer, payee) {
  const code = await node.getCode({ address: offer.facilitator });
  demand(keccak256(code ?? "0x") === FACILITATOR_CODE_HASH, "code");
  demand(size(offer.signature) === 65, "signature");
  const named = await node.readContract({
    address: offer.facilitator,
    abi: facilitatorAbi,
    functionName: "isOfferKey",
    args: [await offerSigner(offer)],
  });
  demand(named, "signature");
  demand(isAddressEqual(offer.payee, payee), "payee");
  demand(offer.invoice_id === invoiceIdOf(offer), "id");
}

/** The members of `X-PAYMENT`, unchecked. `changes` replace the offer's before they are signed. */
export async function signInvoice(account, offer, changes = {}) {
  const { invoice_id, amount, token, network, nonce } = offer;
  const intent = {
    ...{ invoice_id, payer: account.address, amount, token, network, nonce, timestamp: now() },
    ...changes,
  };
  const signature = await account.signTypedData({
    domain: {
      name: "x402 Marketplace",
      version: "1",
      chainId: offer.chain_id,
      verifyingContract: offer.facilitator,
    },
    primaryType: "PaymentIntent",
    types: {
      PaymentIntent: [
        { name: "invoice_id", type: "string" },
        { name: "payer", type: "address" },
        { name: "amount", type: "uint256" },
        { name: "token", type: "address" },
        { name: "network", type: "string" },
        { name: "nonce", type: "string" },
        { name: "timestamp", type: "uint256" },
      ],
    },
    message: { ...intent, amount: BigInt(intent.amount), timestamp: BigInt(intent.timestamp) },
  });
  return { ...intent, timestamp: new Date(intent.timestamp * 1000).toISOString(), signature };
}

export async function signPermit(node, account, offer, value, deadline = now() + HOUR) {
  const read = (functionName, ...args) =>
    node.readContract({ address: offer.token, abi: tokenAbi, functionName, args });
  const signature = await account.signTypedData({
    domain: {
      name: await read("name"),
      version: await read("version"),
      chainId: offer.chain_id,
      verifyingContract: offer.token,
    },
    primaryType: "Permit",
    types: {
      Permit: [
        { name: "owner", type: "address" },
        { name: "spender", type: "address" },
        { name: "value", type: "uint256" },
        { name: "nonce", type: "uint256" },
        { name: "deadline", type: "uint256" },
      ],
    },
    message: {
      owner: account.address,
      spender: offer.facilitator,
      value,
      nonce: await read("nonces", account.address),
      deadline: BigInt(deadline),
    },
  });
  return { value: String(value), deadline: String(deadline), signature };
}

export const invoiceHeaders = (intent) => ({ "x-payment": toHeader(intent) });

/** Asks `url` for an offer, checks it, and gives the headers that pay it. */
export async function prepareInvoice(node, account, url, { payee, permit, secret }) {
  const offer = await offerAt(url);
  await checkOffer(node, offer, payee);
  const intent = await signInvoice(account, offer);
  if (permit) intent.permit = await signPermit(node, account, offer, permit);
  if (secret) intent.payment_identifier = secret;
  return { id: offer.invoice_id, offer, intent, headers: invoiceHeaders(intent) };
}

export async function standingOf(node, agent, token) {
  const [standing] = await node.readContract({
    address: BOND,
    abi: bondAbi,
    functionName: "standing",
    args: [agent, token],
  });
  return standing;
}

/** What a challenge asks to have signed, and the ids that follow from it. */
export async function bondTerms(node, challenge) {
  const { service_id: serviceId, token } = challenge;
  const decimals = await node.readContract({
    address: token,
    abi: tokenAbi,
    functionName: "decimals",
  });
  const amount = parseUnits(challenge.price, decimals);
  const nonce = BigInt(`0x${challenge.nonce.replaceAll("-", "")}`);
  const intentId = hashAbi("uint256, bytes32, address, uint256, uint256", [
    BigInt(challenge.chain_id),
    hashText(serviceId),
    token,
    amount,
    nonce >> 64n,
  ]);
  const message = { serviceId, amount, token, nonce, deadline: BigInt(challenge.deadline) };
  return { message, intentId, id: `inv_${intentId.slice(2, 42)}` };
}

/** Signs a challenge, unchecked. `changes` replace its terms before they are signed. */
export async function signBond(node, account, challenge, changes = {}) {
  const terms = await bondTerms(node, challenge);
  const signature = await account.signTypedData({
    domain: {
      name: "MachPay Protocol",
      version: "1.0",
      chainId: challenge.chain_id,
      verifyingContract: challenge.verifying_contract,
    },
    primaryType: "PaymentIntent",
    types: {
      PaymentIntent: [
        { name: "serviceId", type: "string" },
        { name: "amount", type: "uint256" },
        { name: "token", type: "address" },
        { name: "nonce", type: "uint256" },
        { name: "deadline", type: "uint256" },
      ],
    },
    message: { ...terms.message, ...changes },
  });
  const auth = `sig=${signature}; agent=${account.address}; nonce=${challenge.nonce}`;
  return { ...terms, challenge, signature, auth, headers: { "x-machpay-auth": auth } };
}

export const challengeAt = async (url) => (await fetch(url)).json();

/** Signs whatever `url` asks, with no regard for the bond. */
export const prepareBond = async (node, account, url, changes) =>
  signBond(node, account, await challengeAt(url), changes);

/** An agent that keeps to the page's rules against being slashed. It prepares one call at a time. */
export function honestAgent(node, account) {
  const signed = [];

  async function outstanding(token, blockNumber, time) {
    const paid = await node.getContractEvents({
      address: BOND,
      abi: bondAbi,
      eventName: "Paid",
      args: { payer: account.address },
      fromBlock: 0n,
      toBlock: blockNumber,
    });
    return signed
      .filter(({ intentId }) => !paid.some(({ args }) => args.id === intentId))
      .filter(({ message }) => message.token === token && message.deadline + BigInt(DAY) >= time)
      .reduce((sum, { message }) => sum + message.amount, 0n);
  }

  return async function prepare(url, payee) {
    const challenge = await challengeAt(url);
    demand(isAddressEqual(challenge.verifying_contract, BOND), "contract");
    demand(challenge.service_id.endsWith(`@${payee.toLowerCase()}`), "payee");
    demand(challenge.deadline <= now() + HOUR, "deadline");
    // The events are read before the bond, so a payment between the two counts twice, not never.
    const block = await node.getBlock();
    const owed = await outstanding(challenge.token, block.number, block.timestamp);
    const { bond, withdrawableAt } = await standingOf(node, account.address, challenge.token);
    demand(withdrawableAt === 0n, "withdrawal");
    const { message } = await bondTerms(node, challenge);
    demand(owed + message.amount <= bond, "bond");
    signed.push(await signBond(node, account, challenge));
    return signed.at(-1);
  };
}

export const leafOf = ({ id, payer, payee, token, amount }) =>
  keccak256(
    hashAbi("bytes32, address, address, address, uint256", [id, payer, payee, token, amount]),
  );

const hashPair = (a, b) => keccak256(concat([a, b].sort()));

export function rootOf(leaves) {
  if (leaves.length === 1) return leaves[0];
  const above = [];
  for (let i = 0; i < leaves.length; i += 2) {
    above.push(i + 1 < leaves.length ? hashPair(leaves[i], leaves[i + 1]) : leaves[i]);
  }
  return rootOf(above);
}

export const rootFromProof = (leaf, proof) => proof.reduce(hashPair, leaf);
