// `farthing market erc8004` on a stand-in, with all of its calldata held to the published ABIs.

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  decodeFunctionData,
  encodeFunctionData,
  isAddressEqual,
  keccak256,
  numberToHex,
  zeroHash,
} from "viem";
import { newAccount } from "../support/chain.mjs";
import { assertHas } from "../support/channel-cli.mjs";
import { startChannelChain } from "../support/channels.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import {
  DEFAULT_REGISTRIES,
  IDENTITY_REGISTRY_ABI,
  placeRegistries,
  REPUTATION_REGISTRY_ABI,
} from "../support/erc8004.mjs";
import { on, startFlakyNode } from "../support/flaky-node.mjs";
import { flags, marketUser } from "../support/market-cli.mjs";
import { openShop } from "../support/shop.mjs";

const chain = await startChannelChain();
const { IDENTITY, REPUTATION } = DEFAULT_REGISTRIES[84532];
await placeRegistries(chain, { IDENTITY, REPUTATION });
const node = await startFlakyNode(chain);
const newUser = () => marketUser(chain, { env: { FARTHING_RPC: node.url } });
const [owner, fan, critic] = [await newUser(), await newUser(), await newUser()];
const show = (...args) => fan.json("erc8004", "show", ...args);

test("registers agent 0, which has no rating yet", async () => {
  const registered = await owner.json("erc8004", "register", "--name", "Tides");
  assertHas(registered, { agent_id: 0, owner: owner.address, registry: IDENTITY });
  const card = await show(0);
  assertHas(card, { owner: owner.address, clients: 0, ratings: 0, rating: null });
  assert.equal(card.profile.name, "Tides");
  assert.match(await fan.text("erc8004", "show", 0), /^Reputation +not rated$/m);
});

test("puts each part of a rating where the ABI has it", async () => {
  const [endpoint, file_uri, file_hash] = ["http://127.0.0.1/tides", "ipfs://why", keccak256("0x")];
  const more = ["--tag=starred", "--tag=quick", ...flags({ endpoint, file_uri, file_hash })];
  await fan.text("erc8004", "rate", 0, 90, ...more);
  const { to, data } = node.transactions().at(-1);
  assert.ok(isAddressEqual(to, REPUTATION));
  assert.deepEqual(decodeFunctionData({ abi: REPUTATION_REGISTRY_ABI, data }), {
    functionName: "giveFeedback",
    args: [0n, 90n, 0, "starred", "quick", endpoint, file_uri, file_hash],
  });
});

test("averages signed values with decimals, by client and by tag", async () => {
  const hash = await chain.client.writeContract({
    ...{ account: critic.account, address: REPUTATION, abi: REPUTATION_REGISTRY_ABI },
    functionName: "giveFeedback",
    args: [0, -5, 1, "yield", "", "", "", zeroHash],
  });
  await chain.client.waitForTransactionReceipt({ hash });
  for (const [args, wanted] of [
    [[], { clients: 2, clients_counted: 2, ratings: 2, rating: "44.75" }],
    [["--client", critic.address], { clients: 2, clients_counted: 1, ratings: 1, rating: "-0.5" }],
    [["--tag", "starred"], { ratings: 1, rating: "90" }],
    [["--client", owner.address], { ratings: 0, rating: null }],
  ]) {
    assertHas(await show(0, ...args), wanted);
  }
  assert.match(await fan.text("erc8004", "show", 0), /rated 44\.75 from 2, by 2 of its 2 clients/);
});

test("passes on the registry's refusals", async () => {
  await owner.refused(/Self-feedback not allowed/, "erc8004", "rate", 0, 100);
  await fan.refused(/has no agent 9/, "erc8004", "rate", 9, 100);
  await fan.refused(/has no agent 9/, "erc8004", "show", 9);
});

test("uses the registries that it is told to", async () => {
  const [identity, reputation] = [newAccount().address, newAccount().address];
  const named = ["erc8004", ...flags({ identity, reputation })];
  await fan.refused(/no ERC-8004 identity registry at/, ...named, "show", 0);
  await placeRegistries(chain, { IDENTITY: identity, REPUTATION: reputation });
  await fan.text(...named, "register", "--uri", "ipfs://mine");
  await owner.text(...named, "rate", 0, 7);
  assertHas(await fan.json(...named, "show", 0), { owner: fan.address, rating: "7" });
});

for (const [id, addresses] of Object.entries(DEFAULT_REGISTRIES)) {
  test(`looks for the published addresses on chain ${id}`, async () => {
    await placeRegistries(chain, addresses);
    const other = await startFlakyNode(
      chain,
      on("eth_chainId", () => ({ result: numberToHex(Number(id)) })),
    );
    await fan.run("erc8004", "show", 0, "--rpc", other.url);
    assert.deepEqual(
      other.callsOf("eth_getCode").map(({ params }) => params[0].toLowerCase()),
      [addresses.IDENTITY.toLowerCase(), addresses.REPUTATION.toLowerCase()],
    );
  });
}

test("agent 0 sells in a marketplace over that registry", async (t) => {
  const key_file = scratchFile("owner.key", owner.account.key);
  const deploy = (identity, options) =>
    runJson(["deploy", "--market", ...flags({ identity, key_file, rpc: node.url })], options);
  assert.match((await deploy(fan.address, { code: 1 })).error.message, /has no registry at/);
  const { identity, marketplace } = (await deploy(IDENTITY)).contracts;
  assert.equal(identity, IDENTITY);
  for (const user of [owner, fan]) user.env.FARTHING_MARKETPLACE = marketplace;

  await owner.text("admin", "add-category", "sea");
  const terms = { agent: 0, category: "sea", name: "Ebb", price: "0.001 USDC" };
  await owner.text("list", ...flags({ ...terms, endpoint: "http://127.0.0.1/" }));
  const providers = { weather: { listing: { id: 1, owner: { key_file } } } };
  const shop = await openShop(t, chain, { market: { marketplace }, providers });
  await owner.text("update", 1, "--endpoint", shop.urlOf());
  assert.deepEqual(await fan.found("tides", "--agent", 0), [1]);

  const { payment_id } = (
    await fan.json("buy", 1, "--max", "0.001 USDC", "--private-address=127.0.0.1")
  ).payment;
  await fan.text("log", payment_id);
  await fan.text("rate", payment_id, 60);
  await owner.text("set-uri", 0, "--name", "Currents");
  const wanted = { agent_id: 0, agent_name: "Currents", purchases: 1, ratings: 1, rating: 60 };
  assertHas(await fan.json("show", 1), wanted);
});

test("has sent the registries only what their ABIs encode", () => {
  const asked = ["eth_call", "eth_estimateGas"]
    .flatMap(node.callsOf)
    .map(({ params }) => params[0]);
  const used = new Set();
  for (const [address, abi] of [
    [IDENTITY, IDENTITY_REGISTRY_ABI],
    [REPUTATION, REPUTATION_REGISTRY_ABI],
  ]) {
    for (const { to, input, data = input } of [...asked, ...node.transactions()]) {
      if (!to || !isAddressEqual(to, address)) continue;
      const call = decodeFunctionData({ abi, data });
      assert.equal(encodeFunctionData({ abi, ...call }), data);
      used.add(call.functionName);
    }
  }
  const all = "getClients getSummary giveFeedback ownerOf register setAgentURI tokenURI";
  assert.deepEqual([...used].sort(), all.split(" "));
});

test("gives no trust as a score to an agent that has proven no node", () =>
  fan.refused(/has proven no node/, "erc8004", "rate", 0, "--trust"));
