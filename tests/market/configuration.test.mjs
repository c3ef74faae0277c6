// Mistakes about the marketplace stop `serve` and `doctor` with their line, and doctor checks a listing.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { newAccount, USDC } from "../support/chain.mjs";
import {
  assertHidesKey,
  readText,
  run,
  runJson,
  startupError,
  writeFile,
} from "../support/cli.mjs";
import { configure, pairs, ROGUE } from "../support/gateway.mjs";
import { startMarketChain } from "../support/market.mjs";
import { newSeller } from "../support/market-signing.mjs";
import { startServer } from "../support/server.mjs";

const chain = await startMarketChain({ multicall: true });
const upstream = await startServer((_, response) => response.end());
const seller = await newSeller(chain);
const [stranger, set] = [newAccount(), Object.assign];
const PEER = "12D3KooWDpJ7As7BWAwRMfu1VU2WCqNjvq387JEYKDBj4kx6nXTN";

// Each key on a line of its own, so that a line tells which is meant.
function lines(table, path = []) {
  const isTable = ([key, value]) => value?.constructor === Object && key !== "listing";
  const entries = Object.entries(table);
  return [
    ...(path.length > 0 ? [`[${path.join(".")}]`] : []),
    ...pairs(Object.fromEntries(entries.filter((entry) => !isTable(entry)))),
    ...entries.filter(isTable).flatMap(([key, value]) => lines(value, [...path, key])),
  ];
}

async function configured(spoil = () => {}, { owner, listingId } = seller) {
  const listing = { id: listingId, owner: { key_file: "owner.key" } };
  const { config, file, folder } = await configure(chain, {
    market: { marketplace: chain.market.marketplace },
    providers: { weather: { upstream: upstream.url, prices: { "GET /": "0.001 USDC" }, listing } },
  });
  writeFile(join(folder, "owner.key"), owner.key);
  spoil(config);
  return writeFile(file, `${lines(config).join("\n")}\n`);
}

const inMarket = (changes) => (config) => set(config.market, changes);
const inListing = (changes) => (config) => set(config.providers.weather.listing, changes);
const announcing = (address) => (config) =>
  set(config, { node: { listen: ["/ip4/127.0.0.1/tcp/0"], announce: [address] } });
const granting = (grants) => (config) => {
  config.wallet = { key_file: "owner.key" };
  config.providers.scout = {
    ...config.providers.weather,
    upstream: undefined,
    listing: undefined,
    plugin: ROGUE,
    grants,
  };
};
const twoNetworks = (network) => (config) => {
  config.networks.base = { rpc: [chain.url] };
  config.market.network = network;
};
const LOOPBACK = `/ip4/127.0.0.1/tcp/${upstream.port}`;
const GRANTS = "[providers.scout.grants]";

// The mistake, what its line has in it, and the cause.
const MISTAKES = {
  "no marketplace": [inMarket({ marketplace: undefined }), "[market]", /missing.*marketplace/],
  "a short address": [inMarket({ marketplace: "0x1234" }), '"marketplace"', /address/],
  "a key as an address": [inMarket({ marketplace: stranger.key }), '"marketplace"', /address/],
  "a wrong checksum": [
    inMarket({ purchase_log: USDC.replace("CbD", "cBD") }),
    "purchase_log",
    /checksum/,
  ],
  "a registry that is no address": [inMarket({ reputation: "usual" }), '"reputation"', /address/],
  "a misspelled key": [inMarket({ pol_ms: 50 }), "pol_ms", /pol_ms.*poll_ms/],
  "no time between looks": [inMarket({ poll_ms: 0 }), 'poll_ms" = 0', /10.*3.?600.?000/],
  "an unknown network": [
    inMarket({ network: "base" }),
    '"network" = "base"',
    /no \[networks.base\]/,
  ],
  "two networks and no choice": [twoNetworks(), '"marketplace"', /set `network`/],
  "an IPFS gateway that is no URL": [inMarket({ ipfs_gateway: "/ipfs" }), "ipfs_gateway", /URL/],
  "a bad range": [
    inMarket({ private_addresses: ["127.0.0.1/33"] }),
    "private_addresses",
    /range|address/,
  ],
  "a listing with no [market]": [
    (config) => set(config, { market: undefined }),
    '"listing"',
    /needs a \[market\]/,
  ],
  "a listing on another network": [twoNetworks("base"), '"listing"', /another network/],
  "the listing 0": [inListing({ id: 0 }), '"listing"', /from 1|1 to|1 and/],
  "a listing that does not exist": [inListing({ id: 9999 }), '"listing"', /no listing 9999/],
  "an owner with no key": [inListing({ owner: {} }), '"listing"', /key_file/],
  "a key pasted as the owner": [inListing({ owner: stranger.key }), '"listing"', /table|key_file/],
  "an owner's file that is missing": [
    inListing({ owner: { key_file: "lost.key" } }),
    '"listing"',
    /lost\.key/,
  ],
  "a URL to announce": [announcing(upstream.url), '"announce"', /no multiaddr/],
  "a peer id to announce": [
    announcing(`${LOOPBACK}/p2p/${PEER}`),
    '"announce"',
    /without a peer id/,
  ],
  "log_purchases with no gas": [granting({ log_purchases: true }), GRANTS, /gas_per_day = /],
  "rate with no gas": [granting({ rate: true }), GRANTS, /gas_per_day = /],
  "gas in USDC": [granting({ rate: true, gas_per_day: "1 USDC" }), GRANTS, /limit in ether/],
  "gas with no unit": [granting({ rate: true, gas_per_day: "0.001" }), "gas_per_day", /0\.001/],
  "a grant that is no boolean": [granting({ rate: "yes" }), '"rate"', /boolean|true/],
};
for (const [name, [spoil, marker, cause]] of Object.entries(MISTAKES)) {
  test(`${name} stops serve and doctor at its line`, async () => {
    const file = await configured(spoil);
    const line =
      readText(file)
        .split("\n")
        .findIndex((text) => text.includes(marker)) + 1;
    const [served, examined] = await Promise.all([
      startupError(file),
      run(["doctor", "--config", file]),
    ]);
    assert.equal(examined.code, 1, examined.output);
    for (const output of [served, examined.output]) {
      const [, said] = output.split(`${file}:${line}: `);
      assert.ok(said, `line ${line} is not named in: ${output}`);
      assert.match(said, cause);
      assertHidesKey(output, stranger.key);
    }
  });
}

async function findings(file, code) {
  const { checks } = await runJson(["doctor", "--config", file], { code });
  return Object.fromEntries(
    checks.map(({ name, result, message }) => [name, `${result}: ${message}`]),
  );
}

test("doctor finds an agent that may rate and has no gas", async () => {
  const agents = { scout: { plugin: ROGUE, grants: { rate: true } } };
  const file = await configured((config) =>
    set(config, { wallet: { key_file: "owner.key" }, agents }),
  );
  const failures = Object.values(await findings(file, 1)).filter((text) => text.startsWith("fail"));
  assert.match(failures.join(), /farthing\.toml:\d+: .*gas_per_day = /);
});

const ABSENT = {
  marketplace: [{ marketplace: stranger.address }, /no marketplace at 0x/],
  "marketplace, but a token,": [{ marketplace: USDC }, /no marketplace at 0x/],
  "purchase log": [{ purchase_log: stranger.address }, /no purchase log at 0x/],
  "reputation registry": [{ reputation: stranger.address }, /no reputation registry at 0x/],
};
for (const [name, [changes, cause]] of Object.entries(ABSENT)) {
  test(`an address that has no ${name} stops serve and doctor`, async () => {
    const file = await configured(inMarket(changes));
    assert.match(await startupError(file), cause);
    const { marketplace } = await findings(file, 1);
    assert.match(marketplace, /^fail: /);
    assert.match(marketplace, cause);
  });
}

async function paused() {
  const seller = await newSeller(chain);
  await chain.transact(seller.owner, "marketplace", "deactivateListing", seller.listingId);
  return seller;
}
const LISTINGS = {
  "a sound listing": [() => seller, 0, /^ok: listing \d+ is on sale/],
  "a wrong key": [() => ({ ...seller, owner: stranger }), 1, /^fail: .*does not sign for agent/],
  "a paused listing": [paused, 0, /^warn: .*off sale/],
  "a price that no route has": [
    () => newSeller(chain, { pricePerRequest: 1001n }),
    0,
    /^warn: no route has/,
  ],
  "a price in another token": [
    () => newSeller(chain, { paymentToken: stranger.address }),
    0,
    /^warn: no route has/,
  ],
};
for (const [name, [make, code, finding]] of Object.entries(LISTINGS)) {
  test(`doctor reports ${name}`, async () => {
    const found = await findings(await configured(undefined, await make()), code);
    assert.match(found["weather's listing"], finding);
    assert.match(found.marketplace, /^ok: /);
  });
}
