// `invoice` and `bond` in a plain ERC-20, with no EIP-3009 and no permits, on both databases.

import assert from "node:assert/strict";
import { test } from "node:test";
import solc from "solc";
import { parseAbi } from "viem";
import { newAccount } from "../support/chain.mjs";
import { cliBuyer } from "../support/channel-cli.mjs";
import { readText, runJson, startupError } from "../support/cli.mjs";
import { configure, serve } from "../support/gateway.mjs";
import { startPostgres } from "../support/postgres.mjs";
import { ROOT } from "../support/process.mjs";
import { startRailChain } from "../support/rails.mjs";
import { startServer } from "../support/server.mjs";
import { until } from "../support/until.mjs";
import {
  approve,
  deposit,
  honestAgent,
  outcomeOf,
  prepareInvoice,
  standingOf,
  tokenAbi,
  transact,
} from "../support/viem-intents.mjs";

const WHOLE = 10n ** 18n;
const PRICE = WHOLE / 4n;
const chain = await startRailChain();
const upstream = await startServer((_, response) => response.end("sunny"));
const token = newAccount().address;

const content = `import "@openzeppelin/contracts/token/ERC20/ERC20.sol";
  contract Plain is ERC20("", "") {
    function mint(address to, uint256 amount) external { _mint(to, amount); }
  }`;
const settings = { outputSelection: { "*": { Plain: ["evm.deployedBytecode.object"] } } };
const input = { language: "Solidity", sources: { mock: { content } }, settings };
const imports = { import: (path) => ({ contents: readText(ROOT, "node_modules", path) }) };
const { contracts, errors } = JSON.parse(solc.compile(JSON.stringify(input), imports));
assert.ok(contracts, JSON.stringify(errors));
const bytecode = `0x${contracts.mock.Plain.evm.deployedBytecode.object}`;
await chain.client.setCode({ address: token, bytecode });

const mintable = [token, parseAbi(["function mint(address to, uint256 amount)"])];
const balanceOf = (owner) =>
  chain.client.readContract({
    address: token,
    abi: tokenAbi,
    functionName: "balanceOf",
    args: [owner],
  });

const selling = (rails, tables) =>
  configure(chain, {
    ...tables,
    providers: { api: { upstream: upstream.url, prices: { "GET /a": "0.25 PLAIN" }, rails } },
    network: {
      token: { address: token, symbol: "PLAIN", decimals: 18, eip3009: false },
      ...{ payer_cap: "10 PLAIN", total_cap: "100 PLAIN", batch_wait_ms: 0 },
    },
  });

for (const [name, storeUrl] of Object.entries({
  SQLite: () => "sqlite://farthing.db",
  PostgreSQL: async () => (await startPostgres()).createDatabase(),
})) {
  test(`both clients pay on both rails, with ${name}`, async (t) => {
    const setup = await selling(["invoice", "bond"], { store: { url: await storeUrl() } });
    const { facilitator } = (await runJson(["deploy", "--config", setup.file])).contracts;
    const gateway = await serve(setup);
    t.after(() => gateway.process.stop());
    const [url, payer] = [`${gateway.url}/provider/api/a`, await chain.buyer(1n)];
    await transact(chain.client, payer, mintable, "mint", payer.address, 101n * WHOLE);
    const invoice = await prepareInvoice(chain.client, payer, url, { payee: setup.seller });
    assert.equal(await outcomeOf(url, invoice), "402 insufficient_funds");
    await approve(chain.client, payer, token, facilitator, WHOLE);
    await deposit(chain.client, payer, token, 100n * WHOLE);

    const bond = await honestAgent(chain.client, payer)(url, setup.seller);
    for (const [payment, status] of [
      [invoice, 409],
      [bond, 403],
    ]) {
      assert.equal(await outcomeOf(url, payment), "200 sunny");
      assert.equal(await outcomeOf(url, payment), `${status} payment_replayed`);
    }
    const [buyer, ids] = [await cliBuyer(chain, payer), [invoice.id, bond.id]];
    for (const rail of ["invoice", "bond"]) {
      const options = ["--max", "1 PLAIN", "--rail", rail, "--config", setup.file];
      const { body, payment } = await buyer.json(["fetch", url, ...options]);
      assert.deepEqual([body, payment.rail, payment.amount], ["sunny", rail, String(PRICE)]);
      ids.push(payment.payment_id);
    }
    for (const id of ids)
      await until("it is attested", async () => (await gateway.status(id)).receipt);
    assert.equal(await balanceOf(setup.seller), 4n * PRICE);
    assert.equal(await balanceOf(payer.address), WHOLE - 2n * PRICE);
    const standing = await standingOf(chain.client, payer.address, token);
    assert.equal(standing.bond, 90n * WHOLE - 2n * PRICE);
    for (const { id } of [invoice, bond]) {
      const status = `${gateway.url}/payments/${id}`;
      const { attestation } = await buyer.json(["receipt", "verify", status]);
      assert.deepEqual([attestation.token, attestation.amount], [token, String(PRICE)]);
    }
  });
}

for (const rail of ["exact", "batch-settlement"]) {
  test(`serve refuses to offer ${rail} in such a token`, async () => {
    const { file } = await selling(["bond", rail]);
    assert.match(await startupError(file), /EIP-3009|eip3009/);
  });
}
