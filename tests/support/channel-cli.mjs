// A buyer who pays over channels from the command line, with a home folder of its own.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { privateKeyToAddress } from "viem/accounts";
import { channelAbi } from "./channels.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { run, runJson } from "./cli.mjs";
import { FARTHING, start } from "./process.mjs";
import { until } from "./until.mjs";

export const FUNDS = 10_000_000n;
export const DEPOSIT = 1_000_000n;
export const FORECAST = "/provider/weather/forecast";

export const peerIdOf = (multiaddr) => multiaddr.split("/p2p/")[1];

// Every run of 64 hex digits in `text` that is the private key of `address`.
export function keysIn(text, address) {
  const candidates = new Set(text.match(/(?<![0-9a-f])[0-9a-f]{64}(?![0-9a-f])/gi));
  return [...candidates]
    .map((digits) => `0x${digits}`)
    .filter((key) => BigInt(key) > 0n && privateKeyToAddress(key) === address);
}

// `account` defaults to a new one with `FUNDS` and gas. Naming one again gives the same wallet
// with none of its storage.
export async function cliBuyer(chain, account) {
  account ??= await chain.buyer(FUNDS);
  const home = scratchFolder();
  const env = { FARTHING_HOME: home, FARTHING_RPC: chain.url, FARTHING_PRIVATE_KEY: account.key };
  const withEnv = (options) => ({ ...options, env: { ...env, ...options?.env } });

  const buyer = {
    account,
    address: account.address,
    home,
    run: (args, options) => run(args, withEnv(options)),
    json: (args, options) => runJson(args, withEnv(options)),
    start: (args, options) => start(FARTHING, args, withEnv(options)),
    // Standard output of a command that must succeed.
    async text(...args) {
      const { code, stdout, output } = await buyer.run(args);
      assert.equal(code, 0, output);
      return stdout;
    },
    // The error of a command that must fail.
    async refusal(args, options) {
      const { code, stdout, output } = await buyer.run([...args, "--json"], options);
      assert.notEqual(code, 0, output);
      return { ...JSON.parse(stdout).error, exit: code };
    },

    channel: (...args) => buyer.json(["channel", ...args]),
    open: async (peer, deposit = "1 USDC") =>
      (await buyer.channel("open", peer, "--deposit", deposit)).id,
    fetchArgs: (id, path = FORECAST, max = "0.01 USDC") => [
      ...["channel", "fetch", id, path],
      ...["--max", max],
    ],
    // Buys a forecast, and returns its payment's id as the shop's waits take it.
    async buy(id, path) {
      const { status, body, payment } = await buyer.json(buyer.fetchArgs(id, path));
      assert.deepEqual([status, body, payment.money_moved], [200, "sunny", "yes"]);
      return { id: payment.payment_id };
    },
    pay: async (id, amount) => ({ id: (await buyer.channel("pay", id, amount)).payment_id }),
    tab: async (id) => (await buyer.channel("list")).outgoing.find((tab) => tab.id === id),
    // What has left the wallet, for good or into a deposit.
    outlay: async () => FUNDS - (await chain.balanceOf(account.address)),

    // Reads a channel's session key out of the buyer's own database.
    async sessionKey(id) {
      const [{ signer }] = await chain.client.readContract({
        address: chain.channels,
        abi: channelAbi,
        functionName: "getChannel",
        args: [id],
      });
      const files = readdirSync(home).filter((name) => name.startsWith("purchases.db"));
      const stored = files.map((name) => readFileSync(join(home, name), "latin1")).join("\n");
      const [key] = keysIn(stored, signer);
      assert.ok(key, `purchases.db has no key of ${signer}`);
      return key;
    },
    // Calls the contract from the wallet, and waits for the block.
    async send(functionName, ...args) {
      const call = { account, address: chain.channels, abi: channelAbi, functionName, args };
      const hash = await chain.client.writeContract(call);
      const mined = () => chain.rpc("eth_getTransactionReceipt", hash);
      assert.equal((await until(`${functionName} is mined`, mined)).status, "0x1");
    },
  };
  return buyer;
}

// Checks the members that `wanted` names, and no others.
export function assertHas(found, wanted) {
  const named = Object.keys(wanted).map((name) => [name, found?.[name]]);
  assert.deepEqual(Object.fromEntries(named), wanted);
}
