// A channel's buyer on viem, which signs what docs/libp2p.md and docs/receipts.md describe.

import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { encodeAbiParameters, getAddress, keccak256, parseAbiParameters, toHex } from "viem";
import { newAccount } from "./chain.mjs";
import { channelAbi } from "./channels.mjs";
import { accepted, dial, uint } from "./js-peer.mjs";
import { until } from "./until.mjs";

export const FUNDS = 100_000_000;
export const DEPOSIT = 1_000_000;
export const PRICE = 1000;
export const FORECAST = "/provider/weather/forecast";

const CONFIG =
  "(address sender, address signer, address receiver, address operator, address token, uint32 challengePeriod, bytes32 salt)";
export const bytes = (hex) => Buffer.from(hex.slice(2), "hex");
export const nowSecs = () => Math.floor(Date.now() / 1000);
const sign = async (account, message) => bytes(await account.signMessage({ message }));

export function newDraw(changes) {
  return { id: randomBytes(16), amount: PRICE, expires_at: nowSecs() + 60, ...changes };
}

// An account with FUNDS, which the contract may take.
export async function newSender(chain) {
  const sender = await chain.buyer(FUNDS);
  await chain.sendAs(sender, "approve", chain.channels, BigInt(FUNDS));
  return sender;
}

// A channel on `offer`'s terms, with a session key, that exists nowhere yet. `terms` change its config.
export function planChannel(chain, peer, offer, sender, terms) {
  const signer = newAccount();
  const config = {
    sender: sender.address,
    signer: signer.address,
    receiver: offer.receiver,
    operator: offer.operator,
    token: offer.token,
    challengePeriod: offer.challenge_period,
    salt: toHex(randomBytes(32)),
    ...terms,
  };
  const types = parseAbiParameters(`uint256, address, ${CONFIG}`);
  const id = keccak256(encodeAbiParameters(types, [offer.chain_id, offer.contract, config]));
  const channel_id = bytes(id);

  async function transact(functionName, args, value) {
    const call = { account: sender, address: offer.contract, abi: channelAbi, functionName, args };
    const hash = await chain.client.writeContract({ ...call, value, gas: 500_000n });
    const mined = () => chain.rpc("eth_getTransactionReceipt", hash);
    const receipt = await until(`${functionName} is mined`, mined);
    assert.equal(receipt.status, "0x1", `${functionName} reverted`);
    return Number(receipt.blockNumber);
  }

  const channel = {
    id,
    channel_id,
    config,
    peer,
    sender,
    signer,
    deposited: 0,

    // These three return the number of their block.
    deposit(units = DEPOSIT, value = 0n) {
      channel.deposited = units;
      return transact("openChannel", [config, units], value);
    },
    topUp(units) {
      channel.deposited += units;
      return transact("topUp", [id, units]);
    },
    exit: () => transact("requestExit", [id]),

    opening: (changes) => ({
      channel_id,
      sender: config.sender,
      receiver: config.receiver,
      total_deposit: channel.deposited,
      ...changes,
    }),
    proof: (peerId, by = signer) => sign(by, `AgentPay:identity:${peerId}`),
    async voucher(nonce, amount, by = signer) {
      const timestamp = nowSecs();
      const words = [nonce, amount, timestamp].map((value) => uint(value, 32));
      const raw = keccak256(Buffer.concat([channel_id, ...words]));
      return { channel_id, nonce, amount, timestamp, signature: await sign(by, { raw }) };
    },
    // A voucher's `receipt`, and the `hash` that the next one names.
    async receipt({ nonce, amount }, previous_receipt_hash = Buffer.alloc(32), by = signer) {
      const [receipt_id, timestamp_ms] = [randomBytes(16), Date.now()];
      const numbers = [uint(nonce, 8), uint(amount, 32), uint(timestamp_ms, 8)];
      const parties = Buffer.from(getAddress(config.sender) + getAddress(config.receiver));
      const parts = [receipt_id, channel_id, ...numbers, parties, previous_receipt_hash];
      const hash = createHash("sha256").update(Buffer.concat(parts)).digest();
      const signature = await sign(by, { raw: hash });
      return { hash, receipt: { receipt_id, timestamp_ms, previous_receipt_hash, signature } };
    },
    paymentId({ draw, nonce }) {
      const parts = [Buffer.from("channel"), channel_id, draw?.id ?? uint(nonce, 8)];
      return `inv_${keccak256(Buffer.concat(parts)).slice(2, 42)}`;
    },

    open: (changes) => peer.ask("PAYMENT_OPEN", channel.opening(changes)),
    standing: async () => accepted(await channel.open()).standing,
    untilActive: (changes) =>
      until(`channel ${id} is active with ${channel.deposited}`, async () => {
        const { standing } = accepted(await channel.open(changes));
        return standing.state === "active" && standing.deposit === channel.deposited && standing;
      }),
    update: (payment) => peer.ask("PAYMENT_UPDATE", payment),
    pay: async (nonce, amount) => channel.update(await channel.voucher(nonce, amount)),
    // A call's `payment`: a voucher and a new draw.
    draw: async (nonce, amount, changes) => ({
      ...(await channel.voucher(nonce, amount)),
      draw: newDraw(changes),
    }),
    outcomesQuery: (payments) => ({
      channel_id,
      payments: payments.map((payment) => ({ ...payment.draw, id: channel.paymentId(payment) })),
    }),
    outcomes: async (...payments) =>
      (await peer.ask("OUTCOMES_QUERY", channel.outcomesQuery(payments))).charged,
    close: (final_nonce, final_amount) =>
      peer.ask("PAYMENT_CLOSE", { channel_id, final_nonce, final_amount }),
  };
  return channel;
}

// A peer with a funded account, which takes the node's first offer unless told another.
export async function startBuyer(chain, address) {
  const [peer, sender] = await Promise.all([dial(address), newSender(chain)]);
  const offers = await peer.offers();
  const plan = (terms, offer = offers[0]) => planChannel(chain, peer, offer, sender, terms);
  return {
    peer,
    sender,
    offers,
    plan,
    // An active channel that is bound to this peer.
    async open(offer) {
      const channel = plan({}, offer);
      await channel.deposit();
      await channel.untilActive({ signature: await channel.proof(peer.id) });
      return channel;
    },
  };
}

// Runs `action`, and checks that the operator's records, the chain and the upstream saw nothing of it.
export async function changesNothing(chain, shop, action) {
  const look = async () => ({
    channels: await shop.ask("/channels"),
    payments: await shop.ask("/payments?limit=200"),
    block: await chain.rpc("eth_blockNumber"),
    runs: shop.upstream.requests.length,
  });
  const before = await look();
  await action();
  assert.deepEqual(await look(), before);
}

// Checks the operator's record of a channel. `wanted` has its amounts as numbers.
export async function assertBooks(shop, { id }, wanted) {
  const record = await shop.channel(id);
  const read = (name) => (typeof wanted[name] === "number" ? Number(record[name]) : record[name]);
  const found = Object.keys(wanted).map((name) => [name, read(name)]);
  assert.deepEqual(Object.fromEntries(found), wanted);
}

// Waits for a closed channel's end, and checks that the chain paid its receiver `units`.
export async function assertSettled(chain, shop, { id }, units) {
  const { payout, paidOut, isRefunded } = await chain.untilSettled(id);
  assert.deepEqual([payout, paidOut, isRefunded], [BigInt(units), BigInt(units), true]);
  await shop.untilChannel(id, { state: "settled", collected: String(units) });
  // Attestations come last, and a later test would take their arrival for a change.
  await until("each settled payment is attested", async () => {
    const { payments } = await shop.ask("/payments?limit=200");
    return payments.every(({ status, receipt }) => status !== "settled" || receipt);
  });
}
