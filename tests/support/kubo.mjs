// A Kubo daemon that belongs to one test file, has no peers, and listens only on loopback.

import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "./cleanup.mjs";
import { start, TARGET } from "./process.mjs";

const INSTALLED = join(TARGET, "kubo/bin/ipfs");
const IPFS = existsSync(INSTALLED) ? INSTALLED : "ipfs";

// `url` is its HTTP API. `run` gives the output of an `ipfs` command on it, which must succeed.
export async function startKubo() {
  const env = { IPFS_PATH: scratchFolder(), IPFS_TELEMETRY: "off" };
  async function run(...args) {
    const command = start(IPFS, args, { env });
    assert.equal(await command.exit, 0, `ipfs ${args.join(" ")}: ${command.stderr}`);
    return command.stdout;
  }

  await run("init", "--profile", "test");
  // The profile sets most of this, but an `ipfs` from PATH may be of any version.
  const file = join(env.IPFS_PATH, "config");
  const config = {
    ...JSON.parse(readFileSync(file, "utf8")),
    Addresses: { API: "/ip4/127.0.0.1/tcp/0", Gateway: [], Swarm: [] },
    AutoConf: { Enabled: false },
    Bootstrap: [],
    Discovery: { MDNS: { Enabled: false } },
  };
  writeFileSync(file, JSON.stringify(config));

  const daemon = start(IPFS, ["daemon", "--offline"], { env });
  const [, port] = await daemon.printed(/API server listening on \S+\/tcp\/(\d+).*is ready/s);
  return { url: `http://127.0.0.1:${port}`, run };
}
