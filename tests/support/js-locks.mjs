// A route of real nodes, and a payer on viem who takes each step of docs/libp2p.md's "Locks" by hand.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { decodeFunctionData, encodePacked, keccak256, sha256, toHex } from "viem";
import { USDC } from "./chain.mjs";
import { assertHas, FUNDS as NODE_FUNDS } from "./channel-cli.mjs";
import { channelAbi } from "./channels.mjs";
import { bytes, FORECAST, FUNDS, nowSecs, PRICE, startBuyer } from "./js-buyer.mjs";
import { accepted, answered, dial, pack } from "./js-peer.mjs";
import { FEE as NODE_FEE, openPeer } from "./network.mjs";
import { until } from "./until.mjs";

export const FEE = Number(NODE_FEE);
// The life of the payer's lock, on a route of three channels. The last one's is 600 s.
export const LIFE_SECS = 840;
const LAST_SECS = 600;
// By then every lock is over, also for its sender.
export const OVER_SECS = 2200;

const [HASH_QUERY, ARRIVAL] = [39, 49];
const LOCK_TYPES = {
  Locks: [
    { name: "channelId", type: "bytes32" },
    { name: "base", type: "uint128" },
    { name: "locks", type: "Lock[]" },
  ],
  Lock: [
    { name: "id", type: "bytes16" },
    { name: "hash", type: "bytes32" },
    { name: "release", type: "bytes32" },
    { name: "amount", type: "uint128" },
    { name: "expiry", type: "uint64" },
  ],
};

export function cancelled(reply, code, failedChannel) {
  const found = [reply.type, reply.code, reply.failed_channel ? toHex(reply.failed_channel) : null];
  assert.deepEqual(found, ["HTLC_CANCEL", code, failedChannel ?? null], reply.reason);
}

// What the route's three channels carry for payments of these amounts to the payee.
export function carried(...amounts) {
  const sum = amounts.reduce((sum, amount) => sum + amount, 0);
  return [2, 1, 0].map((hops) => sum + hops * FEE * amounts.length);
}

function arrivalOf({ seed, deadline, bill, legs }) {
  return { seed, deadline, amount: bill.amount, channel_id: legs.at(-1).channel_id };
}

async function startPayer(chain, { hop1, payee, onward }) {
  const buyer = await startBuyer(chain, hop1.tcp);
  const [channel, chain_id] = [await buyer.open(), chain.viemChain.id];
  const { channel_id, peer } = channel;
  const domain = {
    name: "Farthing Channel",
    version: "1",
    chainId: chain_id,
    verifyingContract: chain.channels,
  };
  const toPayee = await dial(payee.tcp);
  let [sequence, nonce, base, unpaid] = [0, 0, 0, []];

  const payer = {
    channel,
    async bill(amount, is_call = false, deadline = nowSecs() + LAST_SECS) {
      const seed = randomBytes(32);
      const secret = bytes(keccak256(seed));
      const release = keccak256(encodePacked(["bytes32", "uint256"], [toHex(secret), deadline]));
      const bill = { chain_id, token: USDC, amount, release: bytes(release), is_call };
      const { payment_hash } = await toPayee.ask(HASH_QUERY, { bill });
      return { bill, seed, secret, deadline, hash: Buffer.from(payment_hash) };
    },
    // A payment of a bill, whose lock is in every set from now on. `fees` are the two hops'.
    lock(billed, { fees = [FEE, FEE], lifeSecs = LIFE_SECS } = {}) {
      const { amount } = billed.bill;
      const legs = [amount + fees[1], amount].map((amount, at) => ({
        channel_id: bytes(onward[at]),
        amount,
      }));
      const terms = {
        amount: amount + fees[0] + fees[1],
        expiry: billed.deadline - LAST_SECS + lifeSecs,
      };
      const lock = {
        id: randomBytes(16),
        hash: billed.hash,
        release: billed.bill.release,
        ...terms,
      };
      unpaid.push(lock);
      return { ...billed, lock, legs };
    },
    async sign({ locks = unpaid, over = base, by = channel.signer } = {}) {
      const inHex = locks.map((lock) => ({
        ...lock,
        id: toHex(lock.id),
        hash: toHex(lock.hash),
        release: toHex(lock.release),
      }));
      const message = { channelId: channel.id, base: over, locks: inHex };
      const typed = { domain, types: LOCK_TYPES, primaryType: "Locks", message };
      const signature = bytes(await by.signTypedData(typed));
      return { sequence: ++sequence, base: over, locks: [...locks], signature };
    },
    propose: async ({ lock, legs, bill }, set) =>
      peer.ask("HTLC_PROPOSE", {
        channel_id,
        payment_hash: lock.hash,
        amount: lock.amount,
        timeout: lock.expiry,
        htlc_id: lock.id,
        onion_next: pack({ legs, bill }),
        locks: set ?? (await payer.sign()),
      }),

    // Gives the payee the secret of a payment for no call.
    async open(payment) {
      await toPayee.redial();
      return toPayee.ask(ARRIVAL, arrivalOf(payment));
    },

    resend: (payment) => toPayee.call(FORECAST, { arrival: arrivalOf(payment) }),

    // These three stop short of paying.
    async obtain(amount) {
      const payment = payer.lock(await payer.bill(amount));
      accepted(await payer.propose(payment));
      const reply = await payer.open(payment);
      assert.equal(reply.type, "HTLC_FULFILL", reply.reason);
      assert.equal(sha256(reply.preimage), toHex(payment.hash));
      return { ...payment, preimage: reply.preimage };
    },
    async hold() {
      const payment = payer.lock(await payer.bill(PRICE, true));
      accepted(await payer.propose(payment));
      return payment;
    },
    async call(payment) {
      await toPayee.redial();
      const answer = await payer.resend(payment);
      assert.equal(answered(answer), "sunny");
      assert.equal(sha256(answer.preimage), toHex(payment.hash));
      return { ...payment, preimage: answer.preimage };
    },

    // Offers a voucher that adds `amount`, with a set that leaves the lock out.
    async fulfil({ lock, preimage }, amount = lock.amount) {
      const [over, locks] = [base + amount, unpaid.filter((other) => other !== lock)];
      const voucher = await channel.voucher(++nonce, over);
      const payment = { ...voucher, locks: await payer.sign({ locks, over }) };
      const fields = { channel_id, payment_hash: lock.hash, htlc_id: lock.id, preimage, payment };
      const ack = await peer.ask("HTLC_FULFILL", fields);
      if (ack.status === "accepted") [base, unpaid] = [over, locks];
      return ack;
    },
    async pay(payment) {
      accepted(await payer.fulfil(payment));
      return payment;
    },
    // Returns whether the chain took it.
    async reveal({ preimage, secret, deadline }) {
      const call = { address: chain.channels, abi: channelAbi, functionName: "reveal" };
      const sent = {
        ...call,
        account: buyer.sender,
        args: [toHex(preimage), toHex(secret), deadline],
        gas: 100_000n,
      };
      const hash = await chain.client.writeContract(sent);
      const mined = () => chain.rpc("eth_getTransactionReceipt", hash);
      return (await until("the reveal is mined", mined)).status === "0x1";
    },
  };
  return payer;
}

// A payer, `hop1`, `hop2` and `payee`, each with a channel to the next. `all` has the options of
// `openPeer` for every node, and `own` those for one, by its name.
export async function openRoute(t, chain, all = {}, own = {}) {
  const open = (name) => openPeer(t, chain, { ...all, ...own[name] });
  const nodes = await Promise.all(["hop1", "hop2", "payee"].map(open));
  const [hop1, hop2, payee] = nodes;
  const onward = await Promise.all([hop1.link(hop2), hop2.link(payee)]);
  const payer = await startPayer(chain, { hop1, payee, onward });
  const ids = [payer.channel.id, ...onward];
  const contract = { address: chain.channels, abi: channelAbi };

  // Waits until `read()` has these members, and otherwise shows what it has.
  async function untilHas(what, read, wanted) {
    let found;
    const has = async () => {
      found = await read();
      return Object.entries(wanted).every(([name, value]) => found[name] === value);
    };
    await until(what, has, 30_000).catch((cause) => {
      throw new Error(`${cause.message}: ${JSON.stringify({ wanted, found })}`, { cause });
    });
    return found;
  }

  const route = {
    hop1,
    hop2,
    payee,
    payer,
    nodes,
    ids,
    // The time, or 0 if it is not on the chain.
    revealedAt: async ({ hash, bill }) => {
      const key = keccak256(Buffer.concat([hash, bill.release]));
      const call = { ...contract, functionName: "getReveals", args: [[key]] };
      return Number((await chain.client.readContract(call))[0]);
    },
    untilRevealed: (...payments) =>
      until("the preimages are on the chain", async () =>
        (await Promise.all(payments.map(route.revealedAt))).every(Boolean),
      ),
    // The states of each receiver's locks.
    lockStates: () =>
      Promise.all(
        nodes.map(async (node, at) =>
          (await node.channel(ids[at])).locks.map(({ state }) => state),
        ),
      ),
    // The contract's functions that each node's relayer has had run, with their blocks.
    async transactions() {
      const logs = await chain.client.getLogs({ address: chain.channels, fromBlock: 0n });
      const hashes = [...new Set(logs.map((log) => log.transactionHash))];
      const sent = await Promise.all(hashes.map((hash) => chain.client.getTransaction({ hash })));
      return nodes.map(({ relayer }) =>
        sent
          .filter(({ from }) => from === relayer.address.toLowerCase())
          .map(({ input, blockNumber }) => ({
            name: decodeFunctionData({ abi: channelAbi, data: input }).functionName,
            block: Number(blockNumber),
          })),
      );
    },

    // Once the locks are over: checks that nothing is held or locked, closes the channels, and
    // checks that the chain moved `payouts` over them. `spent` is what the two hops count as gone.
    async assertEnd(payouts, spent = payouts.slice(1)) {
      for (const [at, node] of nodes.entries()) {
        const wanted = { held: "0", charged: String(payouts[at]) };
        await untilHas(`receiver ${at} has decided`, () => node.channel(ids[at]), wanted);
      }
      const freed = async (node, at) => {
        const wanted = { locked: "0", pending: "0", spent: String(spent[at]) };
        await untilHas(`hop ${at + 1} has freed its locks`, () => node.tab(onward[at]), wanted);
      };
      await Promise.all([hop1, hop2].map(freed));
      const settled = async (node, at) => {
        const read = () => node.channel(ids[at]);
        if ((await read()).state === "active") await node.ask(`/channels/${ids[at]}/close`, "POST");
        const record = await untilHas(`channel ${at} is settled`, read, { state: "settled" });
        assertHas(record, { held: "0", collected: String(payouts[at]) });
        const undecided = record.locks.filter(({ state }) => state !== "won");
        assert.deepEqual(undecided, []);
      };
      await Promise.all(nodes.map(settled));

      const outlay = async ({ address }, funds) =>
        Number(funds) - Number(await chain.balanceOf(address));
      const found = {
        paid: await Promise.all([
          outlay(payer.channel.sender, FUNDS),
          ...[hop1, hop2].map(({ wallet }) => outlay(wallet, NODE_FUNDS)),
        ]),
        earned: (await Promise.all(nodes.map((node) => node.earned()))).map(Number),
        inContract: await chain.balanceOf(chain.channels),
      };
      assert.deepEqual(found, { paid: payouts, earned: payouts, inContract: 0n });
    },
  };
  return route;
}
