// A mistake in a rail's keys stops start-up, with its file, its line and the fix.

import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import {
  assertHidesKey,
  readText,
  replaceIn,
  runJson,
  startupError,
  writeFile,
} from "../support/cli.mjs";
import { ROGUE, serve } from "../support/gateway.mjs";
import { decodeHeader, nowSecs } from "../support/payments.mjs";
import { startRailChain } from "../support/rails.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startRailChain();
const upstream = await startServer((_, response) => response.end());

const SOUND = `[gateway]
listen = "127.0.0.1:0"
offer_key_file = "offers.key"
offer_secs = 600

[limits]
per_wallet_gasless = 5

[store]
url = "sqlite://farthing.db"

[signer]
key_file = "relayer.key"

[wallet]
key_file = "wallet.key"

[networks.base-sepolia]
rpc = ["${chain.url}"]
confirmations = 1
token.eip3009 = true

[providers.weather]
upstream = "${upstream.url}"
network = "base-sepolia"
pay_to = "${newAccount().address}"
rails = ["invoice", "bond", "batch-settlement"]
price_factors = { load_multiplier = 1.2, priority_surcharge = "0.0001 USDC" }
sla = { max_latency_ms = 500, availability = 99.9, penalty_rate = 0.1 }
prices = { "GET /forecast" = "0.001 USDC" }
`;
const RESELLER = `
[providers.reseller]
plugin = "${ROGUE}"
network = "base-sepolia"
pay_to = "${newAccount().address}"
prices = { "POST /*" = "0.003 USDC" }

[providers.reseller.grants]
per_call = "0.01 USDC"
total = "5 USDC"
rails = ["exact", "batch-settlement"]
deposit = "1 USDC"
max_deposits = 2
`;

async function written(text) {
  const folder = scratchFolder();
  for (const name of ["offers", "relayer", "wallet"]) {
    const { key, address } = newAccount();
    writeFile(join(folder, `${name}.key`), key);
    await chain.giveGas(address);
  }
  return { folder, file: writeFile(join(folder, "farthing.toml"), text) };
}

const [RAILS, GRANTED] = [
  '["invoice", "bond", "batch-settlement"]',
  '["exact", "batch-settlement"]',
];
const GRANTS = "[providers.reseller.grants]";

// What to replace, with what, the message, and the text on the error's line if that is another.
const MISTAKES = {
  "no rails": [RAILS, "[]", /choose from upto, exact, invoice, bond, batch-settlement/],
  "a shortened rail": [RAILS, '["batch"]', /"batch" is no rail.*batch-settlement/],
  "rails that are no list": [RAILS, '"bond"', /expected a sequence/],
  "a multiplier of zero": ["= 1.2", "= 0.0", /`load_multiplier` must be over 0/],
  "a multiplier that is too large": ["= 1.2", "= 1000.1", /1000\.1 is over 1000/],
  "a negative multiplier": ["= 1.2", "= -1.2", /-1\.2/],
  "a multiplier that splits a unit": ["= 1.2", "= 1.0001", /never rounded/, "GET /forecast"],
  "a surcharge with no token": ['"0.0001 USDC"', '"0.0001"', /names no token/],
  "a misspelt factor": ["load_multiplier", "multiplier", /unknown field.*`load_multiplier`/],
  "an sla without invoices": [RAILS, '["bond"]', /add "invoice" to `rails`/, "sla ="],
  "an sla that lacks a term": [", penalty_rate = 0.1", "", /missing field `penalty_rate`/, "sla ="],
  "an availability over 100": ["99.9", "100.1", /100\.1 is over 100/],
  "a penalty in percent": ["rate = 0.1", "rate = 10", /10 is over 1/],
  "a latency of zero": ["ms = 500", "ms = 0", /0 is not from 1 to/],
  "offers that never stand": ["secs = 600", "secs = 0", /0 is not from 1 to 1800/],
  "offers that stand too long": ["secs = 600", "secs = 1801", /1801 is not from 1 to 1800/],
  "an offer key that is no path": ['"offers.key"', "true", /expected path/, "offer_key_file"],
  "eip3009 as text": ["9 = true", '9 = "false"', /expected a boolean/],
  "a rail that needs EIP-3009": [
    "9 = true",
    "9 = false",
    /"batch-settlement" needs an EIP-3009 token.*"invoice", "bond"/,
    "[providers.weather]",
  ],
  "a negative per_wallet_gasless": ["gasless = 5", "gasless = -1", /-1/],
  "an unknown granted rail": [GRANTED, '["bnod"]', /bnod.*batch-settlement/],
  "no granted rails": [GRANTED, "[]", /at least one rail/, GRANTS],
  "a deposit with no rail for it": [GRANTED, '["bond"]', /`deposit` goes with "batch-s/, GRANTS],
  "a deposit in another token": ['"1 USDC"', '"1 DAI"', /in the same token/, GRANTS],
  "a deposit with no token": ['"1 USDC"', '"1"', /names no token/, "deposit ="],
  "a deposit that is too precise": ['"1 USDC"', '"1.0000001 USDC"', /6 decimals/, GRANTS],
  "a deposit of zero": ['"1 USDC"', '"0 USDC"', /deposit is zero/, GRANTS],
  "an availability that is a fraction": ["99.9", "0.999", /is a percentage/],
  "max_deposits of zero": ["deposits = 2", "deposits = 0", /0 is not from 1 to 64/],
  "max_deposits over 64": ["deposits = 2", "deposits = 65", /65 is not from 1 to 64/],
};

describe("names the file, the line and the fix", { concurrency: 2 }, () => {
  for (const [name, [from, to, message, at = to]] of Object.entries(MISTAKES)) {
    test(`for ${name}`, async () => {
      const { file } = await written(SOUND + (SOUND.includes(from) ? "" : RESELLER));
      replaceIn(file, from, to);
      // With no facilitator, the chain's check would speak before the grants'.
      if (!SOUND.includes(from)) {
        replaceIn(file, RAILS, '["exact"]');
        replaceIn(file, /^sla.*/m, "");
      }
      const line = readText(file).split(at)[0].split("\n").length;
      const output = await startupError(file);
      assert.ok(output.includes(`${file}:${line}: `), `expected line ${line} in: ${output}`);
      assert.match(output, message);
    });
  }
});

test("the sound file needs `farthing deploy`, and then offers what it says", async () => {
  const setup = await written(SOUND);
  assert.match(await startupError(setup.file), /run `farthing deploy`/);
  await runJson(["deploy", "--config", setup.file]);
  const gateway = await serve(setup);
  const asked = nowSecs();
  const response = await fetch(`${gateway.url}/provider/weather/forecast`);
  const { amount, sla, expires_at } = decodeHeader(response.headers.get("x-payment-offer"));
  const { price } = await response.json();
  assert.deepEqual([amount, price], ["1300", "0.0013"]);
  assert.deepEqual(sla, { max_latency_ms: 500, availability: 99.9, penalty_rate: 0.1 });
  const offered = Date.parse(expires_at) / 1000 - 600;
  assert.ok(offered >= asked && offered <= nowSecs() + 1, `${expires_at} at ${asked}`);
  await gateway.process.stop();

  const { key } = newAccount();
  for (const [text, message] of [
    [key, /does not name this gateway's offer key.*farthing deploy/],
    [key.slice(0, -1), /offers\.key/],
  ]) {
    writeFile(join(setup.folder, "offers.key"), text);
    const output = await startupError(setup.file);
    assert.match(output, message);
    assertHidesKey(output, key);
  }
  replaceIn(setup.file, "offers.key", "gone.key");
  assert.match(await startupError(setup.file), /cannot read .*gone\.key/);
});
