// `farthing serve`, on a configuration made for one test.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { newAccount } from "./chain.mjs";
import { scratchFolder } from "./cleanup.mjs";
import { FARTHING, ROOT, start, TARGET } from "./process.mjs";
import { until } from "./until.mjs";

export const SUMMARIZE = join(ROOT, "pkg/examples/summarize.wasm");
export const PROBE = join(TARGET, "test-plugins/probe.wasm");
export const ROGUE = join(TARGET, "test-plugins/rogue.wasm");

function inline(value) {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  return `{ ${pairs(value).join(", ")} }`;
}

export function pairs(table) {
  return Object.entries(table)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${JSON.stringify(key)} = ${inline(value)}`);
}

// Writes a configuration and a funded relayer key. Each provider gets the network and the seller
// unless it names its own; `network` adds keys to that network; other options are whole tables.
export async function configure(chain, { providers = {}, network, folder, ...tables } = {}) {
  folder ??= scratchFolder();
  const [relayer, seller] = [newAccount(), newAccount()];
  await chain.giveGas(relayer.address);
  writeFileSync(join(folder, "relayer.key"), relayer.key, { mode: 0o600 });
  const sold = ([name, provider]) => [
    name,
    { network: "base-sepolia", pay_to: seller.address, ...provider },
  ];
  const config = {
    store: { url: "sqlite://farthing.db" },
    signer: { key_file: "relayer.key" },
    limits: { enabled: false },
    networks: {
      "base-sepolia": {
        rpc: [chain.url],
        confirmations: 1,
        poll_ms: 50,
        batch_wait_ms: 500,
        ...network,
      },
    },
    providers: Object.fromEntries(Object.entries(providers).map(sold)),
    ...tables,
    gateway: { listen: "127.0.0.1:0", ...tables.gateway },
  };
  const file = join(folder, "farthing.toml");
  const save = () => writeFileSync(file, `${pairs(config).join("\n")}\n`);
  save();
  // A test may change `config` and `save()` it before a restart.
  return { file, folder, relayer, seller: seller.address, config, save };
}

// Starts a process on a configuration. Call it again with the result for a restart.
export async function serve(setup, { args = [], env } = {}) {
  const running = start(FARTHING, ["serve", "--config", setup.file, "--json", ...args], { env });
  const ready = JSON.parse((await running.printed(/^\{.*"ready".*\}\n/m))[0]);
  const gateway = {
    ...setup,
    ready,
    url: ready.gateway,
    process: running,
    status: async (id) => (await fetch(`${gateway.url}/payments/${id}`)).json(),
    untilStatus: (id, wanted) =>
      until(`${id} is ${wanted}`, async () => {
        const payment = await gateway.status(id);
        return payment.status === wanted && payment;
      }),
  };
  return gateway;
}

export async function startGateway(chain, options) {
  return serve(await configure(chain, options));
}
