// A chain with a marketplace, driven by viem, and a seller whose provider has a listing in it.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseEventLogs } from "viem";
import { USDC } from "./chain.mjs";
import { startChannelChain } from "./channels.mjs";
import { runJson, scratchFile } from "./cli.mjs";
import { ROOT } from "./process.mjs";
import { openShop, PRICE } from "./shop.mjs";
import { until } from "./until.mjs";

const abiOf = (name) => JSON.parse(readFileSync(join(ROOT, `pkg/contracts/${name}.json`))).abi;
export const ABIS = {
  identity: abiOf("IdentityRegistry"),
  reputation: abiOf("ReputationRegistry"),
  marketplace: abiOf("AgentMarketplace"),
  purchaseLog: abiOf("PurchaseLog"),
};

export const details = (changes) => ({
  category: "weather",
  name: "Forecasts",
  metadataURI: "",
  endpoint: "https://weather.invalid/forecast",
  paymentToken: USDC,
  pricePerRequest: PRICE,
  ...changes,
});

// `chain.market` has the contracts as the SDK takes them, and `chain.admin` owns the marketplace,
// whose categories are `weather` and `news`.
export async function startMarketChain(options) {
  const chain = await startChannelChain(options);
  const admin = await chain.buyer(1);
  const keyFile = scratchFile("admin.key", admin.key);
  const deploying = ["deploy", "--market", "--rpc", chain.url, "--key-file", keyFile];
  const { identity, reputation, marketplace, purchase_log } = (await runJson(deploying)).contracts;
  const market = { chainId: 84532, identity, reputation, marketplace, purchaseLog: purchase_log };
  const contract = (name) => ({ address: market[name], abi: ABIS[name] });

  // Calls one of `ABIS` as `account`, waits for the block, and returns its events.
  async function transact(account, name, functionName, ...args) {
    const hash = await chain.client.writeContract({
      ...contract(name),
      account,
      functionName,
      args,
    });
    const mined = () => chain.rpc("eth_getTransactionReceipt", hash);
    const { status, logs } = await until(`${functionName} is mined`, mined);
    assert.equal(status, "0x1", `${functionName} reverted`);
    return parseEventLogs({ abi: ABIS[name], logs });
  }
  const idIn = (events, name, member) =>
    Number(events.find(({ eventName }) => eventName === name).args[member]);

  for (const category of ["weather", "news"])
    await transact(admin, "marketplace", "addCategory", category);
  return Object.assign(chain, {
    admin,
    market,
    transact,
    view: (name, functionName, ...args) =>
      chain.client.readContract({ ...contract(name), functionName, args }),
    register: async (owner, uri = "") =>
      idIn(await transact(owner, "identity", "register", uri), "Registered", "agentId"),
    list: async (owner, agentId, changes) =>
      idIn(
        await transact(owner, "marketplace", "createListing", agentId, details(changes)),
        "ListingCreated",
        "listingId",
      ),
  });
}

// `openShop` (or `open`, such as `openNode`) with the provider `weather` tied to a new listing of its
// forecast. `market` adds keys to that table.
export async function openListedShop(
  t,
  chain,
  { open = openShop, market, providers, ...options } = {},
) {
  const owner = await chain.buyer(1);
  const agentId = await chain.register(owner);
  const listingId = await chain.list(owner, agentId);
  const listing = { id: listingId, owner: { key_file: scratchFile("owner.key", owner.key) } };
  const shop = await open(t, chain, {
    ...options,
    market: { marketplace: chain.market.marketplace, poll_ms: 50, ...market },
    providers: { ...providers, weather: { listing, ...providers?.weather } },
  });
  await chain.transact(
    owner,
    "marketplace",
    "updateListing",
    listingId,
    details({ endpoint: shop.urlOf("weather/forecast") }),
  );
  return Object.assign(shop, { owner, agentId, listingId });
}
