// A payer's side of one `batch-settlement` channel, signed with viem alone.

import { randomBytes } from "node:crypto";
import { concat, encodePacked, hashTypedData, keccak256, toHex } from "viem";
import { newAccount } from "../../support/chain.mjs";
import { encodeHeader, nowSecs, typedData } from "../../support/payments.mjs";
import { BATCH } from "../../support/rails.mjs";
import { withIdentifier } from "../../support/resends.mjs";

// Small, so that channels are topped up all through the storm.
export const DEPOSIT = 40_000n;
const COLLECTOR = "0x4020806089470a89826cB9fB1f4059150b550004";

const random32 = () => toHex(randomBytes(32));
const struct = (members) => Object.entries(members).map(([name, type]) => ({ name, type }));
const types = {
  ChannelConfig: struct({
    ...{ payer: "address", payerAuthorizer: "address" },
    ...{ receiver: "address", receiverAuthorizer: "address" },
    ...{ token: "address", withdrawDelay: "uint40", salt: "bytes32" },
  }),
  Voucher: struct({ channelId: "bytes32", maxClaimableAmount: "uint128" }),
};

export class Channel {
  // A holder counts all that it has signed, and a bearer what it knows to be charged.
  total = 0n;
  #deposited = 0n;
  // The newest deposit, which goes with every voucher until a call shows that it was made.
  #deposit;
  #session = newAccount();

  constructor(payer, offer, isHeld) {
    const chainId = Number(offer.network.split(":")[1]);
    this.payer = payer;
    this.secret = isHeld ? random32() : undefined;
    this.domain = {
      name: "x402 Batch Settlement",
      version: "1",
      chainId,
      verifyingContract: BATCH,
    };
    this.config = {
      payer: payer.address,
      payerAuthorizer: this.#session.address,
      receiver: offer.payTo,
      receiverAuthorizer: offer.extra.receiverAuthorizer,
      token: offer.asset,
      withdrawDelay: offer.extra.withdrawDelay,
      salt: keccak256(this.secret ?? random32()),
    };
    this.id = hashTypedData(this.#typed("ChannelConfig", this.config));
  }

  #typed(primaryType, message) {
    return { domain: this.domain, types, primaryType, message };
  }

  async #signDeposit(offer) {
    const terms = { validAfter: "0", validBefore: String(nowSecs() + 3600), salt: random32() };
    const nonce = keccak256(concat([this.id, terms.salt]));
    const transfer = { from: this.payer.address, to: COLLECTOR, value: DEPOSIT, nonce, ...terms };
    const typed = typedData(offer, transfer);
    const signature = await this.payer.signTypedData({
      ...typed,
      types: { ReceiveWithAuthorization: typed.types.TransferWithAuthorization },
      primaryType: "ReceiveWithAuthorization",
    });
    const authorization = { erc3009Authorization: { ...terms, signature } };
    return { type: "deposit", deposit: { amount: String(DEPOSIT), authorization } };
  }

  async #sign(offer, amount, purpose, hasIdentifier) {
    const voucher = { channelId: this.id, maxClaimableAmount: String(amount) };
    voucher.signature = await this.#session.signTypedData(this.#typed("Voucher", voucher));
    const holder = this.secret && { secret: this.secret, call: random32() };
    const payload = { ...purpose, channelConfig: this.config, voucher, holder };
    const payment = { x402Version: 2, accepted: offer, payload };
    const header = encodeHeader(hasIdentifier ? withIdentifier(payment) : payment);
    const parts = ["batch-settlement", this.payer.address, holder?.call];
    const hash = holder && keccak256(encodePacked(["string", "address", "bytes32"], parts));
    return { id: hash && `inv_${hash.slice(2, 42)}`, headers: { "payment-signature": header } };
  }

  // A bearer's payment has no `id`: the gateway gives one to each attempt.
  async pay(offer, hasIdentifier) {
    const amount = this.total + BigInt(offer.amount);
    if (this.secret) this.total = amount;
    if (amount > this.#deposited) {
      this.#deposited += DEPOSIT;
      this.#deposit = this.#signDeposit(offer);
    }
    const deposit = this.#deposit;
    const purpose = (await deposit) ?? { type: "voucher" };
    const served = () => {
      if (this.#deposit === deposit) this.#deposit = undefined;
    };
    return { ...(await this.#sign(offer, amount, purpose, hasIdentifier)), amount, served };
  }

  refund(offer) {
    return this.#sign(offer, this.total, { type: "refund" });
  }
}
