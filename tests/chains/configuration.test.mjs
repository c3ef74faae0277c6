// What a configuration is told when it mixes chains up. No node is asked.

import assert from "node:assert/strict";
import { test } from "node:test";
import { startupError } from "../support/cli.mjs";
import { writeConfig } from "../support/worlds.mjs";

const HEX = "0xd388ab098ed3e84c0d808776440b48f685198498";
const F410 = "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy";
const TRON = "TZ1EafTG8FRtE6ef3H2dhaucDdjv36fzPY";
const ALGORAND = "AOQQPP7TZYIL4HLQ3UMOOS6ATFT6JVRQTOSQ2XY53SDGIESVGG4MPFYUMQ";
const NOBODY = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAY5HFKQ";

for (const [name, pay_to, reason, network = {}, provider = {}] of [
  ["base", F410, /is an address on Filecoin; one on Ethereum is 0x/],
  ["base", TRON, /is an address on TRON; one on Ethereum/],
  ["filecoin", ALGORAND, /is an address on Algorand; one on Filecoin starts with f410f/],
  ["algorand", HEX, /is an address on Ethereum; one on Algorand/],
  ["algorand", ALGORAND.replace("QQ", "QR"), /Algorand address .* fails its checksum/],
  ["algorand", NOBODY, /nobody could spend what is sent there/],
  ["algorand", ALGORAND, /the only rail is "channel"/, {}, { rails: ["bond"] }],
  ["algorand", ALGORAND, /has a number and no address/, { token: { address: HEX } }],
  ["base", HEX, /only a token on Algorand is an `asset`/, { token: { asset: 1 } }],
  [
    "base",
    HEX,
    /only channels on Algorand have an `application`/,
    { channels: { application: 1 } },
  ],
  ["tron", TRON, /no rail settles on TRON/],
  [
    "filecoin",
    F410,
    /`challenge_secs` must be at least 109200/,
    { channels: { challenge_secs: 86_400 } },
  ],
  ["filecoin", F410, /nothing is forwarded there/, { channels: { forward: { pay_to: F410 } } }],
]) {
  test(`on ${name}: ${reason.source}`, async () => {
    const prices = { "GET /": "free" };
    const file = writeConfig({
      node: {},
      networks: { [name]: { rpc: ["http://127.0.0.1:1"], ...network } },
      providers: {
        api: { upstream: "http://127.0.0.1:1", network: name, pay_to, prices, ...provider },
      },
    });
    const output = await startupError(file);
    assert.match(output, /farthing\.toml:\d+: /);
    assert.match(output, reason);
  });
}
