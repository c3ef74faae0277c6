// Filecoin's presets, addresses, coin and gas, behind a stand-in for Lotus.

import assert from "node:assert/strict";
import { test } from "node:test";
import { toFunctionSelector, toHex } from "viem";
import { assertHas, cliBuyer } from "../support/channel-cli.mjs";
import { channelAbi } from "../support/channels.mjs";
import { runJson, scratchFile } from "../support/cli.mjs";
import { readBody, startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";
import {
  algorand,
  ethereum,
  filecoin,
  newBuyer,
  startSeller,
  writeConfig,
} from "../support/worlds.mjs";

const HEX = "0xd388ab098ed3e84c0d808776440b48f685198498";
const F410 = "f410f2oekwcmo2pueydmaq53eic2i62crtbeyuzx2gmy";
const T410 = F410.replace("f", "t");

test("a seller is paid at an f410 address, in FIL too, after a period that outlasts finality", async (t) => {
  const world = await filecoin(t);
  const balanceOf = () => world.balanceOf(HEX);
  const channels = { coin_min_deposit: "0.1 FIL" };
  const seller = await startSeller(
    t,
    { ...world, balanceOf },
    { payee: { address: F410 }, channels },
  );
  // It has no configuration, and learns the network from its node.
  const buyer = await cliBuyer(world.chain, await world.account());
  const tab = await buyer.channel("open", seller.peer, "--deposit", "1 FIL", "--pay-to", T410);
  assertHas(tab, { network: "eip155:314159", receiver: T410 });
  assert.match(tab.sender, /^t410f[a-z2-7]{39}$/);
  assert.ok(tab.challenge_secs > 4 * 900 * 30);
  await buyer.pay(tab.id, "0.25 FIL");
  const routed = await buyer.refusal([
    "channel",
    "pay",
    tab.id,
    "0.1 FIL",
    "--to",
    seller.peer.replace(/p2p.*/, "p2p/12D3KooWDpJ7As7BWAwRMfu1VU2WCqNjvq387JEYKDBj4kx6nXTN"),
  ]);
  assert.match(routed.message, /a channel on Filecoin pays only its own receiver/);
  await buyer.channel("close", tab.id);
  assert.equal(await world.chain.client.getBalance({ address: HEX }), 10n ** 18n / 4n);
  assertHas(await runJson(["doctor", "--config", seller.file]), { ok: true });
  assertHas(await runJson(["wallet", "address", HEX, "--network", "filecoin"]), { address: F410 });
});

test("a buyer on one chain opens no channel with a seller on another", async (t) => {
  const world = await filecoin(t);
  const seller = await startSeller(t, world);
  for (const other of [await ethereum(), await algorand()]) {
    const buyer = await newBuyer(other);
    const refusal = await buyer.refusal("channel", "open", seller.peer, "--deposit", "1 USDC");
    assert.match(refusal.message, /one is on chain 314159|takes no channels/);
    assert.equal(await buyer.outlay(), 0n);
  }
});

test("a seller is paid even if its sender makes the close too dear to send", async (t) => {
  const world = await filecoin(t);
  const closing = toFunctionSelector(channelAbi.find(({ name }) => name === "closeCooperatively"));
  // What Lotus says of a refund that burns half of a block's gas.
  const node = await startServer(async (request, response) => {
    const body = String(await readBody(request));
    if (body.includes("eth_estimateGas") && body.includes(closing))
      return response.end(JSON.stringify({ result: toHex(6_000_000_000) }));
    response.end(await (await fetch(world.chain.url, { method: "POST", body })).text());
  });
  const network = { ...world.network, rpc: [node.url], max_attempts: 1 };
  const [seller, buyer] = [await startSeller(t, { ...world, network }), await newBuyer(world)];
  const id = await buyer.open(seller.peer);
  await buyer.buy(id);
  await buyer.channel("close", id, "--alone");
  await until("it is paid", async () => (await seller.earned()) === 1000n, 120_000);
  assertHas(await seller.stateOf(id), { isSettled: false });
});

for (const older of [false, true]) {
  test(`a contract's refusal is put into words${older ? ", on an older node" : ""}`, async (t) => {
    const world = await filecoin(t, { older });
    const key = ["--key-file", scratchFile("owner.key", (await world.account()).key)];
    const { contracts } = await runJson(["deploy", "--market", "--rpc", world.chain.url, ...key]);
    const tables = {
      networks: { [world.name]: world.network },
      market: { marketplace: contracts.marketplace },
    };
    const market = ["market", "--config", writeConfig(tables)];
    const add = [...market, "admin", "add-category", "weather", ...key];
    await runJson(add);
    assert.match((await runJson(add, { code: 1 })).error.message, /the category exists already/);
    await runJson([...market, "register", "--name", "Forecaster", ...key]);
    assert.deepEqual((await runJson([...market, "search"])).listings, []);
    const listing = [
      "--agent",
      "1",
      "--category",
      "weather",
      "--name",
      "Forecast",
      "--price",
      "1 USDC",
    ];
    await runJson([
      ...market,
      "list",
      ...listing,
      "--endpoint",
      "https://weather.example/",
      ...key,
    ]);
    assert.equal((await runJson([...market, "search"])).listings.length, 1);
  });
}
