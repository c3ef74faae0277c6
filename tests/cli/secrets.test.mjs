// No output shows a private key that was put in the wrong place, or the secret parts of a URL.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount, startChain, USDC } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import * as cli from "../support/cli.mjs";
import { serve } from "../support/gateway.mjs";
import { startNodeProxy } from "../support/node-proxy.mjs";
import { signReceipt } from "../support/receipts.mjs";
import { sampleConfig } from "../support/sample-config.mjs";
import { startSeller, TRANSACTION } from "../support/seller.mjs";
import { startServer } from "../support/server.mjs";

const { assertHidesKey, fetchAs, replaceIn, run, runJson, scratchFile, startupError } = cli;
const chain = await startChain();
const upstream = await startServer((_, response) => response.end("sunny"));
const seller = await startSeller();
const account = newAccount();
const { key, address } = account;

const IN_THE_FILE = {
  "the key file's name": ["relayer.key", key],
  "the keystore's name": [/key_file = .*/, `keystore = "${key.slice(2)}"`],
  "an unknown key's value": ["key_file", `private_key = "${key}"\nkey_file`],
  "a value with no quotes": ['"relayer.key"', key],
  "a line of its own": ["[signer]", `[signer]\n${key}`],
  "the signer table": [/^(.*)\[signer\]\n[^\n]+/s, `signer = "${key}"\n$1`],
  "the payee": [/0x\w{40}/, key],
  "a price": ["0.001 USDC", key],
  "a network": ['network = "base-sepolia"', `network = "${key}"`],
  "a variable's name": [/^rpc = .*/m, `rpc = [{ env = "${key}" }]`],
};
for (const [place, [from, to]] of Object.entries(IN_THE_FILE)) {
  test(`does not show a key pasted into the configuration as ${place}`, async () => {
    const { file } = await sampleConfig(chain, upstream);
    replaceIn(file, from, to);
    const output = await startupError(file);
    assert.match(output, /farthing\.toml:\d+: /);
    assertHidesKey(output, key);
    assertHidesKey((await run(["doctor", "--config", file])).output, key);
  });
}

const paying = ["fetch", seller.url, "--max", "$0.01"];
const ON_THE_COMMAND_LINE = {
  "--key-file": [...paying, "--key-file", key],
  "--wallet": [...paying, "--wallet", key],
  "--network": [...paying, "--network", key],
  "--max": ["fetch", seller.url, "--max", key],
  "an option that does not exist": [...paying, `--private-key=${key}`],
  "a spare argument": [...paying, key],
  "--config": ["doctor", "--config", key],
  "the wallet to import": ["wallet", "import", key],
  "the address of a balance": ["wallet", "balance", key, "--rpc", chain.url],
};
for (const [place, args] of Object.entries(ON_THE_COMMAND_LINE)) {
  test(`does not show a key given on the command line as ${place}`, async () => {
    const { code, output } = await run(args);
    assert.ok([1, 2].includes(code), output);
    assertHidesKey(output, key);
  });
}

const withSecrets = ({ port }, scheme = "http") =>
  `${scheme}://s3cret-user:s3cret-password@127.0.0.1:${port}/s3cret-path?key=s3cret-query`;

const receipt = await signReceipt(account, {
  ...{ payer: address, payee: address, amount: "1", token: USDC, network: "eip155:84532" },
  ...{ operation: "", rail: "exact", nonce: TRANSACTION, tx_hash: TRANSACTION },
  ...{ block_number: 1, settled_at: 1 },
});
const receiptFile = scratchFile("receipt.json", JSON.stringify(receipt));

const BAD_NODES = {
  "hangs up": withSecrets(await startServer((_, response) => response.destroy())),
  "answers with a page that quotes the path": withSecrets(
    await startServer(({ url }, response) => response.writeHead(404).end(`Cannot POST ${url}`)),
  ),
  "is on another chain": withSecrets(await startNodeProxy(chain, { eth_chainId: "0x5" })),
  "has a WebSocket URL": withSecrets(upstream, "wss"),
};
for (const [name, url] of Object.entries(BAD_NODES)) {
  test(`hides the path and credentials of a configured node that ${name}`, async () => {
    const { file } = await sampleConfig(chain, upstream);
    replaceIn(file, chain.url, url);
    const env = { FARTHING_LOG: "trace" };
    assert.doesNotMatch(await startupError(file, { env }), /s3cret/);
    const { code, output } = await run(["doctor", "--config", file], { env });
    assert.equal(code, 1);
    assert.doesNotMatch(output, /s3cret/);
  });

  test(`hides the path and credentials of a FARTHING_RPC that ${name}`, async () => {
    for (const args of [
      ["wallet", "balance", address],
      ["receipt", "verify", receiptFile],
    ]) {
      const { code, output } = await run(args, { env: { FARTHING_RPC: url } });
      assert.notEqual(code, 0);
      assert.doesNotMatch(output, /s3cret/);
    }
  });
}

test("keeps a node's secrets out of --help and of what init prints", async () => {
  const url = withSecrets(upstream);
  const help = await run(["wallet", "balance", "--help"], { env: { FARTHING_RPC: url } });
  const init = await run(["init", scratchFolder(), "--rpc", url]);
  assert.deepEqual([help.code, init.code], [0, 0]);
  assert.doesNotMatch(help.output + init.output, /s3cret/);
});

test("sends a node its secrets, and logs neither them nor a key while it sells", async () => {
  const [setup, node] = [await sampleConfig(chain, upstream), await startNodeProxy(chain)];
  replaceIn(setup.file, chain.url, `${BAD_NODES["hangs up"]}", "${withSecrets(node)}`);
  const gateway = await serve(setup, { env: { FARTHING_LOG: "trace" } });
  await runJson(fetchAs(await chain.wallet(1000), `${gateway.url}/provider/weather/forecast`));
  await chain.untilBalance(setup.seller, 1000);
  await gateway.process.stop();

  const [{ url, headers }] = node.requests;
  assert.equal(url, "/s3cret-path?key=s3cret-query");
  assert.equal(headers.authorization, `Basic ${btoa("s3cret-user:s3cret-password")}`);
  const output = gateway.process.stdout + gateway.process.stderr;
  assert.match(output, /RPC endpoint http:\/\/127\.0\.0\.1:\d+ failed/);
  assert.doesNotMatch(output, /s3cret/);
  assertHidesKey(output, setup.relayer.key);
});
