// A chain like Base: a block every 200 ms, cheap gas, a fee for data, and a feed of ether's price.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import solc from "solc";
import { concat, keccak256, pad, parseGwei, toHex } from "viem";
import { newAccount, startChain, USDC } from "./chain.mjs";
import { onCleanup } from "./cleanup.mjs";
import { nowSecs } from "./payments.mjs";
import { until } from "./until.mjs";

export const BLOCK_MS = 200;
export const PRICE_FEED = "0x4aDC67696bA383F43DD60A9e78F2C97Fbbfc7cb1";
export const USDC_PER_ETHER = 3000n;
const GAS_ORACLE = "0x420000000000000000000000000000000000000F";
const USDC_BALANCES_SLOT = 9;
// More blocks than any node's limit on logs or states, so that each limit binds from the start.
const HISTORY_SECS = 60;

const content = readFileSync(new URL("GasStandIns.sol", import.meta.url), "utf8");
const settings = { outputSelection: { "*": { "*": ["evm.deployedBytecode.object"] } } };
const input = { language: "Solidity", sources: { standIns: { content } }, settings };
const { contracts, errors } = JSON.parse(solc.compile(JSON.stringify(input)));
if (!contracts) throw new Error(errors.map((error) => error.formattedMessage).join(""));

const word = (value) => pad(toHex(value));

// What so many wei cost, in units of USDC.
export const inUsdc = (wei, perEther = USDC_PER_ETHER) => (wei * perEther) / 10n ** 12n;

// `start` is `startChain`, or one that builds on it. A test may change `baseFee` and `tip`.
export async function startRollup(start = startChain, { weiPerByte = parseGwei("0.1") } = {}) {
  const genesis = String(nowSecs() - HISTORY_SECS);
  // Without `--prune-history`, anvil writes old states to the user's home folder.
  const anvilArgs = ["--timestamp", genesis, "--prune-history", "2600"];
  const chain = await start({ multicall: true, anvilArgs });
  const { client } = chain;

  async function place(name, address, value) {
    const bytecode = `0x${contracts.standIns[name].evm.deployedBytecode.object}`;
    await client.setCode({ address, bytecode });
    await client.setStorageAt({ address, index: 0, value: word(value) });
  }
  const placeFeed = (address, perEther) => place("PriceFeed", address, perEther * 10n ** 8n);
  await placeFeed(PRICE_FEED, USDC_PER_ETHER);
  await place("GasOracle", GAS_ORACLE, weiPerByte);
  await client.setAutomine(false);

  const head = await client.getBlock();
  let [dueMs, aheadMs, isMining] = [(Number(head.timestamp) + 1) * 1000, 0, true];
  const overdueMs = () => Date.now() + aheadMs - dueMs;
  const untilCaughtUp = () => until("the chain has caught up", () => overdueMs() < BLOCK_MS);

  Object.assign(chain, {
    height: Number(head.number),
    baseFee: parseGwei("0.009"),
    tip: parseGwei("0.001"),
    weiPerByte,
    placeFeed,
    // Writes the balance, since minting would take a block for each wallet.
    async wallet(units) {
      const account = newAccount();
      const index = keccak256(concat([pad(account.address), word(USDC_BALANCES_SLOT)]));
      await client.setStorageAt({ address: USDC, index, value: word(BigInt(units)) });
      return account;
    },
    // Makes blocks at once with the times that they would have had. The clock stays ahead of ours.
    leap(blocks) {
      aheadMs += blocks * BLOCK_MS;
      return untilCaughtUp();
    },
    untilBlocks(count) {
      const wanted = chain.height + count;
      return until(`${count} more blocks are made`, () => chain.height >= wanted);
    },
  });

  // anvil's own timer drifts on a busy machine, and lets the base fee fall to nothing.
  async function mine() {
    for (; isMining; dueMs += BLOCK_MS) {
      if (overdueMs() < 0) await sleep(-overdueMs());
      await chain.rpc("evm_mine", { timestamp: Math.floor(dueMs / 1000) });
      chain.height++;
      if (overdueMs() > 5000) continue;
      await chain.rpc("anvil_setNextBlockBaseFeePerGas", toHex(chain.baseFee));
    }
  }
  const mining = mine();
  onCleanup(() => {
    isMining = false;
    return mining;
  });
  await untilCaughtUp();
  await chain.untilBlocks(2);
  return chain;
}
