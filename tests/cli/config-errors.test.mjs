// A mistake in the configuration stops start-up, with its file, its line and the fix.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { startChain, USDC } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { readText, replaceIn, runJson, startupError, writeFile } from "../support/cli.mjs";
import { sampleConfig } from "../support/sample-config.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startChain();
const upstream = await startServer((_, response) => response.end());

const [PRICE, UPSTREAM, NETWORK] = ['"0.001 USDC"', /^upstream = .*/m, 'network = "base-sepolia"'];

// What to replace, with what, and the message. The error is on the last line of the replacement.
const MISTAKES = {
  "a misspelt key": ["pay_to", "payto", /unknown field `payto`.*`pay_to`/],
  "a misspelt table": ["[signer]", "[singer]", /unknown field `singer`.*`signer`/],
  "a no-break space": ["pay_to ", "pay_to\u00a0", /has U\+00A0, so retype its spaces/],
  "curly quotes": [PRICE, "“0.001 USDC”", /has U\+201C, so retype/],
  "an unclosed string": [PRICE, '"0.001 USDC', /expected `"`/],
  "an amount with no token": [PRICE, '"0.001"', /names no token; write it like "0.001 USDC"/],
  "an amount with a comma": [PRICE, '"1,000 USDC"', /ambiguous; use a point/],
  "an amount that is too precise": [PRICE, '"0.0000001 USDC"', /6 decimals.*never rounded/],
  "an amount in another token": [PRICE, '"1 DAI"', /not in USDC/],
  "a fraction as a price": [PRICE, "0.001", /text that names its token, like "0.001 USDC"/],
  "an integer as a price": [PRICE, "1000", /text that names its token, like "0.001 USDC"/],
  "a price of zero": [PRICE, '"$0"', /write "free"/],
  "a bad checksum": ["e194D8", "e194d8", /checksum.*copy it again/],
  "an empty address": [/pay_to = .*/, 'pay_to = ""', /the address is empty; copy one/],
  "the token as the payee": [/0x\w{40}/, USDC, /`pay_to` is your wallet's address/],
  "an unknown network": ["[networks.base-sepolia]", "[networks.bass]", /none of base.*`chain_id`/],
  "a network with no table": [NETWORK, 'network = "base"', /no \[networks\.base\] table/],
  "an unknown rail": [
    NETWORK,
    `${NETWORK}\nrails = ["exakt"]`,
    /"exakt" is no rail; choose from (?=.*exact)(?=.*invoice)(?=.*bond)(?=.*batch-settlement)(?=.*channel)/,
  ],
  "an unknown delivery": [NETWORK, `${NETWORK}\ndelivery = "fast"`, /`optimistic` or `confirmed`/],
  "a number out of range": [NETWORK, `${NETWORK}\ntimeout_secs = 0`, /0 is not from 1 to/],
  "a route with no method": ['"GET /forecast"', '"/forecast"', /like "GET \/forecast"/],
  "a route that undercuts another": [
    '"GET /forecast" = "0.001 USDC"',
    '"GET /*" = "free"\n"GET /forecast" = "0.001 USDC"',
    /"GET \/\*" also reaches "GET \/forecast".*narrow it/,
  ],
  "a plugin that is missing": [UPSTREAM, 'plugin = "gone.wasm"', /cannot read .*gone\.wasm/],
  "a plugin that is a core module": [UPSTREAM, 'plugin = "module.wasm"', /component/],
  "a plugin that is not WebAssembly": [UPSTREAM, 'plugin = "farthing.toml"', /component/],
  "a database in memory": ["farthing.db", ":memory:", /name a file/],
  "a day of retention": [/^url = "sqlite.*/m, "retention_days = 1", /1 is not from 2 to 36500/],
  "retention with nowhere to keep it": [
    /^url = "sqlite.*/m,
    'url = "postgres://127.0.0.1/ledger"\nretention_days = 30',
    /set `archive`/,
  ],
  "a secret that is not set": [/^rpc = .*/m, 'rpc = [{ env = "FARTHING_UNSET" }]', /_UNSET is not/],
  "a later version": [/^/, "new_in_2 = true\nversion = 2 ", /reads version 1 .* not 2/, "\n"],
};

for (const [name, [from, to, message, end = ""]] of Object.entries(MISTAKES)) {
  test(`names the file, the line and the fix for ${name}`, async () => {
    const { file, folder } = await sampleConfig(chain, upstream);
    writeFile(join(folder, "module.wasm"), "\0asm\x01\0\0\0");
    replaceIn(file, from, () => to + end);
    const line = `${readText(file).split(to)[0]}${to}`.split("\n").length;
    const output = await startupError(file);
    assert.ok(output.includes(`${file}:${line}: `), `expected line ${line} in: ${output}`);
    assert.match(output, message);
  });
}

test("points to init when there is no configuration", async () => {
  const { error } = await runJson(["serve"], { cwd: scratchFolder(), code: 1 });
  assert.match(error.message, /farthing\.toml does not exist; `farthing init`/);
});

test("refuses a file over 1 MiB", async () => {
  const { file } = await sampleConfig(chain, upstream);
  writeFile(file, readText(file).padEnd(2 ** 20 + 1));
  assert.match(await startupError(file), /farthing\.toml.*over the limit of 1048576 bytes/);
});
