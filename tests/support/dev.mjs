// `farthing dev`, on free ports.

import assert from "node:assert/strict";
import { createPublicClient, erc20Abi, http } from "viem";
import { scratchFolder } from "./cleanup.mjs";
import { FARTHING, start } from "./process.mjs";
import { until } from "./until.mjs";
import { watchedAnvil } from "./watched-anvil.mjs";

export async function startDev(...args) {
  const [anvil, temporary] = [watchedAnvil(), scratchFolder()];
  const env = { PATH: anvil.folder, TMPDIR: temporary };
  const running = start(FARTHING, ["dev", "--port", "0", "--json", ...args], { env });
  const announced = JSON.parse((await running.printed(/^\{.*\}\n/))[0]);
  assert.equal(announced.error, undefined);
  const client = createPublicClient({ transport: http(announced.rpc) });
  const token = { address: announced.token, abi: erc20Abi };
  const status = async (id) => (await fetch(`${announced.gateway}/payments/${id}`)).json();
  return {
    ...announced,
    ...{ announced, anvil, temporary, running, client, status },
    balanceOf: (owner) =>
      client.readContract({ ...token, functionName: "balanceOf", args: [owner] }),
    receiptOf: (id) => until(`${id} has a receipt`, async () => (await status(id)).receipt),
  };
}
