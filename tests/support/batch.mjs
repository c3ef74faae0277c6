// A `batch-settlement` channel whose payloads are made with viem alone, and where its money goes.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { concat, keccak256, parseGwei, toHex } from "viem";
import { newAccount } from "./chain.mjs";
import { decodeHeader, nowSecs, paymentId, sendPayment, typedData } from "./payments.mjs";
import { BATCH, batchAbi } from "./rails.mjs";
import { until } from "./until.mjs";

export const SCHEME = "batch-settlement";
export const FUNDS = 1_000_000n;
export const DEPOSIT = 10_000n;
export const SMALL = { min_deposit: "0.01 USDC" };
const COLLECTOR = "0x4020806089470a89826cB9fB1f4059150b550004";
const CONTRACT = { address: BATCH, abi: batchAbi };

export const random32 = () => toHex(randomBytes(32));
export const reasonOf = (name) => `invalid_batch_settlement_evm_${name}`;
export const readBatch = (chain, functionName, ...args) =>
  chain.client.readContract({ ...CONTRACT, functionName, args });
export const batchEvents = (chain, eventName, args) =>
  chain.client.getContractEvents({ ...CONTRACT, eventName, args, fromBlock: 0n });

const entryIn = ({ accepts }) => accepts.find(({ scheme }) => scheme === SCHEME);

// The rail is offered only once a watchtower has read the chain.
export const batchOffer = (url) =>
  until(`${url} offers ${SCHEME}`, async () => {
    const response = await fetch(url);
    await response.arrayBuffer();
    const header = response.headers.get("payment-required");
    return header && entryIn(decodeHeader(header));
  });

// Gives a check of what the payers together, the seller and the contract have gained since now.
export async function followMoney(chain, seller, ...payers) {
  const read = async () => {
    const holders = [seller, BATCH, ...payers.map(({ address }) => address)];
    const [earned, locked, ...held] = await Promise.all(holders.map(chain.balanceOf));
    return [held.reduce((sum, units) => sum + units), earned, locked];
  };
  const before = await read();
  return async ({ earned = 0n, locked = 0n }) => {
    const gains = async () => (await read()).map((units, index) => units - before[index]);
    const wanted = [-(earned + locked), earned, locked];
    const isThere = async () => isDeepStrictEqual(await gains(), wanted);
    await until("the money has moved", isThere, 20_000).catch(() => {});
    assert.deepEqual(await gains(), wanted);
  };
}

async function readAnswer(response) {
  const header = (name) => response.headers.has(name) && decodeHeader(response.headers.get(name));
  const required = header("payment-required");
  return {
    status: response.status,
    code: response.headers.get("x-payment-error"),
    id: paymentId(response),
    body: await response.text(),
    receipt: header("payment-response"),
    reason: required?.error,
    extra: required && entryIn(required)?.extra,
  };
}

// A channel on the terms of `offer`, with no deposit yet. `terms` replace members of its
// configuration, and with `secret` its payloads have a `holder`.
export async function newChannel(chain, offer, { payer, terms, secret } = {}) {
  payer ??= await chain.wallet(FUNDS);
  const key = newAccount();
  const config = {
    payer: payer.address,
    payerAuthorizer: key.address,
    receiver: offer.payTo,
    receiverAuthorizer: offer.extra.receiverAuthorizer,
    token: offer.asset,
    withdrawDelay: offer.extra.withdrawDelay,
    salt: secret ? keccak256(secret) : random32(),
    ...terms,
  };
  const id = await readBatch(chain, "getChannelId", config);

  const channel = {
    id,
    payer,
    key,
    config,
    async voucher(ceiling, signer = key) {
      const hash = await readBatch(chain, "getVoucherDigest", id, BigInt(ceiling));
      const signature = await signer.sign({ hash });
      return {
        type: "voucher",
        channelConfig: config,
        voucher: { channelId: id, maxClaimableAmount: String(ceiling), signature },
        holder: secret && { secret, call: random32() },
      };
    },
    async deposit(units, ceiling, { signer = payer, validSecs = 3600 * 24 * 365 } = {}) {
      const [amount, salt] = [String(units), random32()];
      const validity = { validAfter: "0", validBefore: String(nowSecs() + validSecs) };
      const nonce = keccak256(concat([id, salt]));
      const transfer = { from: payer.address, to: COLLECTOR, value: amount, ...validity, nonce };
      const typed = typedData(offer, transfer);
      const signature = await signer.signTypedData({
        ...typed,
        types: { ReceiveWithAuthorization: typed.types.TransferWithAuthorization },
        primaryType: "ReceiveWithAuthorization",
      });
      const authorization = { erc3009Authorization: { ...validity, salt, signature } };
      const deposit = { amount, authorization };
      return { ...(await channel.voucher(ceiling)), type: "deposit", deposit };
    },
    refund: async (ceiling, amount) => ({
      ...(await channel.voucher(ceiling)),
      type: "refund",
      amount,
    }),
    // Calls the contract as the payer, who is given gas for it and outbids any relayer.
    async transact(functionName, ...more) {
      await chain.giveGas(payer.address);
      const call = { ...CONTRACT, account: payer, functionName, args: [config, ...more] };
      const fees = { maxFeePerGas: parseGwei("500"), maxPriorityFeePerGas: parseGwei("400") };
      const hash = await chain.client.writeContract({ ...call, ...fees, gas: 500_000n });
      const mined = () => chain.rpc("eth_getTransactionReceipt", hash);
      assert.equal((await until(`${functionName} is mined`, mined)).status, "0x1");
    },
  };
  return channel;
}

// `newChannel` with a shop. `send` and `buy` take a payload or its promise, and `buy` keeps its
// answer in `sales`. With `calls` it has a deposit, and has paid for so many forecasts.
export async function channelWith(chain, shop, { calls = 0, ...options } = {}) {
  const accepted = await batchOffer(shop.urlOf());
  const channel = await newChannel(chain, accepted, options);
  Object.assign(channel, {
    sales: [],
    assertMoney: await followMoney(chain, shop.seller, channel.payer),
    async send(payload, route, extensions) {
      const payment = { x402Version: 2, accepted, payload: await payload, extensions };
      return readAnswer(await sendPayment(shop.urlOf(route), payment));
    },
    async buy(payload) {
      const answer = await channel.send(payload);
      assert.deepEqual([answer.status, answer.body], [200, "sunny"]);
      channel.sales.push(answer);
      return answer;
    },
  });
  for (let call = 1; call <= calls; call++) {
    await channel.buy(call === 1 ? channel.deposit(DEPOSIT, 1000) : channel.voucher(1000 * call));
  }
  return channel;
}
