// Mistakes in the keys of the agent network, and a node that was not told to forward.

import assert from "node:assert/strict";
import { test } from "node:test";
import { zeroAddress } from "viem";
import { newAccount, USDC } from "../support/chain.mjs";
import { assertHas, cliBuyer } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { scratchFile, startupError } from "../support/cli.mjs";
import { openPeer } from "../support/network.mjs";
import { until } from "../support/until.mjs";

const chain = await startChannelChain();
const PAY_TO = newAccount().address;
const SOUND = `[gateway]
listen = "127.0.0.1:0"

[signer]
key_file = "relayer.key"

[node]
listen = ["/ip4/127.0.0.1/tcp/0"]
announce_secs = 100

[networks.base-sepolia]
rpc = ["${chain.url}"]

[networks.base-sepolia.channels]
challenge_secs = 3600
forward = { pay_to = "${PAY_TO}", fee = "0.0001 USDC", fee_ppm = 1000 }

[providers.weather]
upstream = "http://127.0.0.1:9"
network = "base-sepolia"
pay_to = "${newAccount().address}"
prices = { "GET /forecast" = "0.001 USDC" }
dynamic_price = { trust_discount = 0.2, congestion_premium = 0.5, capacity = 10 }
negotiation = { max_discount = 0.3, min_deposit = "2 USDC", route = "/haggle" }
`;

// What is replaced, by what, the key whose line is named, and the message.
const MISTAKES = {
  "a challenge period that locks would outlast": [
    "= 3600",
    "= 3599",
    "forward",
    /`challenge_secs` of at least 3600/,
  ],
  "a payee of zero": [PAY_TO, zeroAddress, "forward", /`pay_to` is your wallet's address/],
  "the token as the payee": [PAY_TO, USDC, "forward", /`pay_to` is your wallet's address/],
  "no payee": [`pay_to = "${PAY_TO}", `, "", "forward", /missing field `pay_to`/],
  "a fee that is too precise": ["0.0001 USDC", "0.0000001 USDC", "forward", /6 decimals/],
  "a fee in another token": ["0.0001 USDC", "1 DAI", "forward", /not in USDC/],
  "a share above the whole": ["= 1000 }", "= 1000001 }", "forward", /not from 0 to 1000000/],
  "a discount as a percentage": ["= 0.2,", "= 20,", "dynamic_price", /share below 1/],
  "a discount of everything": ["= 0.3,", "= 1,", "negotiation", /share below 1/],
  "a premium below zero": ["= 0.5,", "= -0.5,", "dynamic_price", /no number/],
  "no capacity": ["= 10 }", "= 0 }", "dynamic_price", /0 is not from 1/],
  "a deposit with no token": ["2 USDC", "2", "negotiation", /names no token/],
  "a route that is no path": ['"/haggle"', '"haggle"', "negotiation", /is a path/],
  "two kinds of pricing": [
    "prices =",
    "price_factors = {}\nprices =",
    "negotiation",
    /state one price/,
  ],
  "no time between announcements": ["= 100\n", "= 0\n", "announce_secs", /0 is not from 1 to 100/],
  "announcements too far apart": ["= 100\n", "= 101\n", "announce_secs", /101 is not from 1 to/],
};
for (const [name, [from, to, key, message]] of Object.entries(MISTAKES)) {
  test(`names the line and the fix for ${name}`, async () => {
    const file = scratchFile("farthing.toml", SOUND.replace(from, to));
    const line = SOUND.split("\n").findIndex((text) => text.startsWith(key)) + 1;
    const output = await startupError(file);
    assert.ok(output.includes(`${file}:${line}: `), `expected line ${line} in: ${output}`);
    assert.match(output, message);
  });
}

test("a node forwards nothing until it has `forward`", async (t) => {
  const [hub, payee, buyer] = await Promise.all([
    openPeer(t, chain, { channels: { forward: undefined } }),
    openPeer(t, chain),
    cliBuyer(chain),
  ]);
  const [id, onward] = await Promise.all([buyer.open(hub.tcp), hub.link(payee)]);
  await hub.cli("peer", "connect", payee.tcp);
  await until("the payee hears of the hub", async () =>
    (await payee.heard("agents")).agents.some(({ peer }) => peer === hub.id),
  );
  const pay = ["channel", "pay", id, "0.1 USDC", "--to", payee.tcp];
  assertHas(await buyer.refusal(pay), { code: "no_route", money_moved: "no" });
  for (const peer of [hub, payee]) assert.deepEqual(await peer.heard("channels"), { channels: [] });
  for (const tab of [await buyer.tab(id), await hub.tab(onward)]) {
    assertHas(tab, { spent: "0", locked: "0" });
  }

  await hub.process.stop();
  const { channels } = hub.config.networks["base-sepolia"];
  Object.assign(channels, { forward: { pay_to: hub.seller } });
  hub.save();
  await hub.relaunch();
  await hub.untilHeard(onward);
  assertHas(await buyer.json(pay), { amount: "100000", fee: "0" });
});
