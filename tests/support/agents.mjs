// An operator's folder with a wallet and one agent, by default the rogue test plugin.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { newAccount } from "./chain.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { run, runJson, writeFile } from "./cli.mjs";
import { pairs, ROGUE } from "./gateway.mjs";

// A database of its own, and one compile cache for the file's tests, since they share a folder.
const folder = scratchFolder();
let count = 0;

// Grants to buy from loopback `servers`, ten calls of 0.001 USDC in all.
export const buying = (servers, changes) => ({
  origins: servers.map(({ url }) => url),
  private_addresses: ["127.0.0.1"],
  payees: ["*"],
  tokens: ["base-sepolia/USDC"],
  per_call: "0.001 USDC",
  total: "0.01 USDC",
  ...changes,
});

// `chain` is anything with a `url`. The other keys go in `[agents.rogue]`.
export function hire({ chain, wallet = newAccount(), network, store, ...table } = {}) {
  const name = `operator-${++count}`;
  writeFile(join(folder, `${name}.key`), wallet.key);
  const config = {
    store: store ?? { url: `sqlite://${name}.db` },
    wallet: { key_file: `${name}.key` },
    networks: chain && { "base-sepolia": { rpc: [chain.url], confirmations: 1, ...network } },
    agents: { rogue: { plugin: ROGUE, ...table } },
  };
  const file = join(folder, `${name}.toml`);
  const save = () => writeFileSync(file, `${pairs(config).join("\n")}\n`);
  save();
  const args = ["agent", "--config", file, "run", "rogue", "--input", "@-"];

  const agent = {
    file,
    config,
    save,
    wallet,
    args,
    // What `agent run --json` prints, with its exit code and standard error.
    async run(input, options) {
      const ran = await run([...args, "--json"], { input: JSON.stringify(input), ...options });
      assert.match(ran.stdout, /^\{.*\}\n$/, ran.output);
      return { ...JSON.parse(ran.stdout), code: ran.code, stderr: ran.stderr };
    },
    // The results of the rogue's steps, in a run that must end well.
    async results(...steps) {
      const { code, output, error } = await agent.run(steps);
      assert.equal(code, 0, JSON.stringify(error));
      return JSON.parse(output);
    },
    budget: async () =>
      (await runJson(["agent", "--config", file, "budget", "rogue", "--limit", "1000"])).budgets[0],
  };
  return agent;
}
