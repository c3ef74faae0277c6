// The browser's guide works as written, with the package installed from git.

import assert from "node:assert/strict";
import { test } from "node:test";
import { createWalletClient, http } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { baseSepolia } from "viem/chains";
import { startProfile } from "../support/browser.mjs";
import { readText } from "../support/cli.mjs";
import { follow } from "../support/guide.mjs";
import { injectedWallet, installWallet } from "../support/injected-wallet.mjs";
import { OFFLINE, packageRepository } from "../support/repository.mjs";

test("Pay from a browser", async () => {
  const env = { REPOSITORY: packageRepository(), ...OFFLINE };
  const { folder, local, running } = await follow("pay-from-a-browser.md", { env });
  const transport = http(local("http://127.0.0.1:8545"));
  const client = createWalletClient({ chain: baseSepolia, transport });
  const rpc = (method, ...params) => client.request({ method, params });
  const account = privateKeyToAccount(readText(folder, "local/dev-wallet.key").trim());
  const wallet = injectedWallet({ client, rpc, viemChain: baseSepolia }, account);

  const page = await (await startProfile()).context.newPage();
  page.setDefaultTimeout(60_000);
  await installWallet(page, wallet);
  async function buy(button) {
    await page.goto(local("http://127.0.0.1:5173"));
    await page.fill("#peer", running[0].stdout.match(/\S+\/ws\/p2p\/\w+/)[0]);
    await page.click(button);
    assert.match(await page.textContent("output:not(:empty)"), /^Agents pay.*\(0.001 USDC\)$/);
    return wallet.prompts.splice(0);
  }
  assert.deepEqual(await buy("#once"), ["eth_signTypedData_v4"]);
  assert.ok((await buy("#channel")).includes("eth_sendTransaction"));
  assert.deepEqual(await buy("#channel"), []);
});
