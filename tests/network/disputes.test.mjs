// Disputes from either side, their evidence, and what the chain makes of them.

import assert from "node:assert/strict";
import { test } from "node:test";
import { encodePacked, keccak256 } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { assertHas, cliBuyer } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { readText, runJson, scratchFile } from "../support/cli.mjs";
import { openPeer } from "../support/network.mjs";

const chain = await startChannelChain();
const verify = ({ evidence }) =>
  runJson([
    "receipt",
    "verify-chain",
    scratchFile("evidence.json", JSON.stringify(evidence)),
    "--rpc",
    chain.url,
  ]);

async function trade(t) {
  const [seller, buyer] = [await openPeer(t, chain), await cliBuyer(chain)];
  const id = await buyer.open(seller.tcp);
  await buyer.buy(id);
  await buyer.buy(id);
  return { seller, buyer, id };
}

test("a seller's dispute settles the channel at what was charged, with receipts that a stranger can check", async (t) => {
  const { seller, buyer, id } = await trade(t);
  const { disputes } = await seller.cli("channel", "dispute", id, "--reason", "abuse\u001b[2J");
  assertHas(disputes[0], { grievance: "other", side: "receiver", action: "close", owed: "2000" });
  assert.ok(!disputes[0].reason.includes("\u001b"));
  assertHas(await verify(disputes[0]), { id, receipts: 2, missing: 0, signed: "2000" });
  await seller.untilChannel(id, { state: "settled" });
  assertHas((await seller.ask("/disputes"))[0], { state: "decided", awarded: "2000" });
  assert.equal(await buyer.outlay(), 2000n);
});

test("a buyer with no record of a fault gives a reason, and leaves a silent seller alone", async (t) => {
  const { seller, buyer, id } = await trade(t);
  await seller.process.stop("SIGKILL");
  assert.match((await buyer.refusal(["channel", "dispute", id])).message, /give a reason/);
  assert.equal((await chain.stateOf(id)).deadline, 0n);
  for (const _ of ["once", "again"]) {
    const { disputes } = await buyer.channel("dispute", id, "--reason", "it is gone");
    assert.equal(disputes.length, 1);
    assertHas(disputes[0], { grievance: "other", state: "open", reason: "it is gone" });
  }
  assert.ok((await chain.stateOf(id)).deadline > 0n);
});

test("a seller that books a call which it did not charge is shown to have", async (t) => {
  const { seller, buyer, id } = await trade(t);
  await buyer.run(buyer.fetchArgs(id, "/provider/weather/broken"));
  await seller.process.stop("SIGKILL");
  const [nonce, amount, timestamp] = [3n, 3000n, 1n];
  const raw = keccak256(
    encodePacked(["bytes32", "uint256", "uint256", "uint256"], [id, nonce, amount, timestamp]),
  );
  // The same ceiling as that of the voucher which the seller holds.
  const signature = await privateKeyToAccount(await buyer.sessionKey(id)).signMessage({
    message: { raw },
  });
  const voucher = { nonce, amount, timestamp, signature };
  const endorsement = await privateKeyToAccount(
    readText(seller.folder, "channel-operator.key")
      .trim()
      .replace(/^(0x)?/, "0x"),
  ).signTypedData({
    domain: {
      name: "Farthing Channel",
      version: "1",
      chainId: chain.viemChain.id,
      verifyingContract: chain.channels,
    },
    types: {
      Claim: [
        { name: "channelId", type: "bytes32" },
        { name: "amount", type: "uint128" },
        { name: "closes", type: "bool" },
      ],
    },
    primaryType: "Claim",
    message: { channelId: id, amount: 3000n, closes: false },
  });
  await buyer.send("collect", id, { amount: 3000n, voucher, endorsement });
  const { disputes } = await buyer.channel("dispute", id);
  assertHas(disputes[0], {
    grievance: "overclaim",
    reason: "the receiver has booked 0.003 USDC, and charged 0.002 USDC",
  });
});
