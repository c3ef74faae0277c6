// What a release shows of a folder of stored files. Recording and checking both ask this.

import { join } from "node:path";
import { runJson } from "../support/cli.mjs";
import { exportPayments } from "../support/export.mjs";

export const readLedger = async (file) => ({
  payments: await exportPayments({ file }),
  channels: await runJson(["channel", "list", "--config", file]),
});

export async function readFolder(folder) {
  const options = { cwd: folder, env: { FARTHING_HOME: folder } };
  const ask = (command) => runJson(command.split(" "), options);
  return {
    seller: await readLedger(join(folder, "farthing.toml")),
    buyersChannels: await ask("channel list"),
    purchases: await ask("wallet history"),
    receipt: await ask("receipt verify receipt.json"),
    receiptChain: await ask("receipt verify-chain chain.json"),
  };
}

// Runs in a page.
export async function readPage({ key, rpc }) {
  const [channel] = await sdk.listChannels();
  const { createBuyer } = await import("/sdk/rails.js");
  const buyer = await createBuyer({ key, rpc, maxPerCall: "$1" });
  return {
    channel,
    receipts: await (await sdk.loadChannel(channel.id, { maxPerCall: "$1" })).receipts(),
    batches: await buyer.batch.list(),
  };
}
