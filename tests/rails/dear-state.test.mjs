// Which facilitator `farthing deploy` makes, by what a new storage slot costs on the chain.

import assert from "node:assert/strict";
import { test } from "node:test";
import { keccak256, toHex } from "viem";
import { cliBuyer } from "../support/channel-cli.mjs";
import { run, runJson } from "../support/cli.mjs";
import { on, startFlakyNode } from "../support/flaky-node.mjs";
import { openRailShop, startRailChain } from "../support/rails.mjs";
import { PRICE } from "../support/shop.mjs";
import { FACILITATOR_CODE_HASH } from "../support/viem-intents.mjs";

const SECOND_VERSION = "0xe500db69168a61676ee8633db3f6b59456134b0a626c2c896815c87a7a5a5a82";
const chain = await startRailChain({ multicall: true });
const codeHash = async (address) => keccak256(await chain.client.getCode({ address }));

// anvil cannot run Amsterdam's rules, so this adds their price to the code that fills one slot.
const dearSlots = on("eth_estimateGas", async (call, forward) => {
  const answer = await forward(call);
  if (call.params[0].data !== "0x6001600155") return answer;
  return { result: toHex(BigInt(answer.result) + 90_000n) };
});

test("a seller keeps the first version until it asks for a new one, which our buyer pays", async (t) => {
  const node = await startFlakyNode(chain);
  const shop = await openRailShop(t, chain, { rails: ["invoice"], network: { rpc: [node.url] } });
  const deploy = async (...more) =>
    (await runJson(["deploy", "--config", shop.file, ...more])).contracts.facilitator;
  assert.equal(await codeHash(shop.contracts.facilitator), FACILITATOR_CODE_HASH);

  node.fault = dearSlots;
  assert.equal(await deploy(), shop.contracts.facilitator);
  const { stdout } = await run(["doctor", "--config", shop.file]);
  assert.match(stdout, /warn .* gas: .*raise `max_gas_per_payment`/);
  assert.match(stdout, /warn .* rails: .*--new-facilitator/);
  assert.equal(await codeHash(await deploy("--new-facilitator")), SECOND_VERSION);

  await shop.process.stop();
  await shop.relaunch();
  const buyer = await cliBuyer(chain, await chain.buyer(1_000_000n));
  const options = ["--max", "0.01 USDC", "--rail", "invoice", "--deposit", "0.1 USDC"];
  const { payment } = await buyer.json(["fetch", shop.urlOf(), ...options, "--config", shop.file]);
  await shop.untilSettled({ id: payment.payment_id });
  assert.equal(await shop.earned(), PRICE);
});
