// `farthing market` with a wallet and a home of its own, and sales that viem signs in its place.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { encodeAbiParameters, keccak256, parseAbiParameters, toHex, zeroHash } from "viem";
import { cliBuyer } from "./channel-cli.mjs";
import { readText } from "./cli.mjs";
import { configure, serve } from "./gateway.mjs";
import { sentBy } from "./mining.mjs";

for (const name of ["MARKETPLACE", "IPFS_GATEWAY", "PRIVATE_ADDRESSES"])
  delete process.env[`FARTHING_${name}`];

// `account` is as for `cliBuyer`. `env` applies to each command.
export async function marketUser(chain, { account, env: own } = {}) {
  const buyer = await cliBuyer(chain, account);
  const env = { FARTHING_MARKETPLACE: chain.market?.marketplace, ...own };
  const user = {
    account: buyer.account,
    address: buyer.address,
    env,
    outlay: buyer.outlay,
    start: (...args) => buyer.start(words(args), { env }),
    run: (...args) => buyer.run(words(args), { env }),
    json: (...args) => buyer.json(words(args), { env }),
    async text(...args) {
      const { code, stdout, output } = await user.run(...args);
      assert.equal(code, 0, output);
      return stdout;
    },
    // Expects a failure that says `why`, and no transaction from this wallet.
    async refused(why, ...args) {
      const sent = () => sentBy(chain, user);
      const before = await sent();
      const { code, stderr, output } = await user.run(...args);
      assert.ok(code > 0 && !/panicked/.test(stderr), `${code}: ${output}`);
      assert.match(stderr, why);
      assert.equal(await sent(), before);
    },
    search: async (...args) => (await user.json("search", ...args)).listings,
    found: async (...args) => idsOf(await user.search(...args)),
  };
  return user;
}

const words = (args) => ["market", ...args.map(String)];
export const idsOf = (listings) => listings.map(({ id }) => id);
export const flags = (options) =>
  Object.entries(options).map(([name, value]) => `--${name.replaceAll("_", "-")}=${value}`);
export const dataUri = (file) =>
  `data:application/json,${encodeURIComponent(JSON.stringify(file))}`;

// A process that only indexes and serves the operator API. `launch()` starts another like it.
export async function startIndexer(t, chain, { market, ...tables } = {}) {
  const setup = await configure(chain, {
    admin: { listen: "127.0.0.1:0" },
    market: { marketplace: chain.market.marketplace, poll_ms: 20, ...market },
    providers: { idle: { upstream: chain.url, prices: { "GET /": "0.001 USDC" } } },
    ...tables,
  });
  async function launch() {
    const { ready, process } = await serve(setup);
    t?.after(() => process.stop("SIGKILL"));
    const authorization = `Bearer ${readText(setup.folder, "admin.token").trim()}`;
    const get = (path) => fetch(ready.admin + path, { headers: { authorization } });
    async function ask(path) {
      const response = await get(path);
      assert.equal(response.status, 200, await response.clone().text());
      return response.json();
    }
    const search = (query) => ask(`/market/listings?${new URLSearchParams(query)}`);
    return { file: setup.file, process, admin: ready.admin, get, ask, search, launch };
  }
  return launch();
}

// The seller's receipt, as `X-Seller-Receipt` has it.
export async function signReceipt(chain, signer, sale) {
  const { chainId, purchaseLog } = chain.market;
  const receipt = { version: 1, chainId, purchaseLog, buyerAgentId: 0, amount: "1000", ...sale };
  const { listingId, buyerAgentId, paymentHash, amount } = receipt;
  const types = parseAbiParameters("uint256, uint256, bytes32, uint256, uint256, address");
  const values = [listingId, buyerAgentId, paymentHash, amount, chainId, purchaseLog];
  const raw = keccak256(encodeAbiParameters(types, values));
  return { ...receipt, signature: await signer.signMessage({ message: { raw } }) };
}

// `buyer` logs a purchase that `owner` vouches for.
export async function logPurchase(chain, owner, listingId, buyer, buyerAgentId = 0) {
  const [paymentHash, amount] = [toHex(randomBytes(32)), 2n ** 127n];
  const sale = { listingId, buyerAgentId, paymentHash, amount };
  const { signature } = await signReceipt(chain, owner, sale);
  const args = [listingId, buyerAgentId, paymentHash, amount, signature];
  await chain.transact(buyer, "purchaseLog", "logPurchase", ...args);
}

// `client` gives a score that `owner` allows.
export async function giveFeedback(chain, owner, agentId, client, score) {
  const { chainId, reputation } = chain.market;
  const fields = parseAbiParameters(
    "uint256 agentId, address clientAddress, uint256 indexLimit, uint256 expiry, uint256 chainId",
  );
  const values = [agentId, client.address, 1000, 2 ** 40, chainId];
  const signature = await owner.signTypedData({
    domain: { name: "StrategyReputation", version: "1", chainId, verifyingContract: reputation },
    types: { FeedbackAuth: fields },
    primaryType: "FeedbackAuth",
    message: Object.fromEntries(fields.map(({ name }, place) => [name, values[place]])),
  });
  const auth = encodeAbiParameters(fields, values) + signature.slice(2);
  const args = [agentId, score, zeroHash, zeroHash, "", zeroHash, auth];
  await chain.transact(client, "reputation", "giveFeedback", ...args);
}
