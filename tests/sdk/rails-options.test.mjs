// What `createBuyer` refuses.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { createBuyer, fileStore } from "farthing/rails";
import { newAccount } from "../support/chain.mjs";
import { scratchFolder } from "../support/cleanup.mjs";
import { failsWith } from "../support/sdk.mjs";
import { startServer } from "../support/server.mjs";

const { key } = newAccount();
const node = await startServer((_, response) => response.destroy());
const valid = { key, maxPerCall: "0.01 USDC", rpc: node.url, store: fileStore(scratchFolder()) };

const REFUSED = {
  "no node": [{ rpc: undefined }, /rpc is required/],
  "no store": [{ store: undefined }, /fileStore/],
  "a folder as the store": [{ store: "books" }, /store must be/],
  "no rails": [{ rails: [] }, /rails must be/],
  "an unknown rail": [{ rails: ["channel"] }, /bond/],
  "a key as a rail": [{ rails: [key] }, /bond/],
  "a misspelt option": [{ maxDeposit: 1 }, /no option "maxDeposit"/],
  "too many deposits": [{ maxDeposits: 65 }, /1 to 64/],
  "a number as the deposit": [{ deposit: 1 }, /deposit must be/],
  "a deposit in another token": [{ deposit: "1 DAI" }, /different tokens/],
  "a deposit that is too fine": [{ deposit: "1.0000001 USDC" }, /6 decimals/, "invalid_amount"],
  "a key as the deposit": [{ deposit: key }, /amount/, "invalid_amount"],
  "a key as the payee": [{ payTo: key }, /40 hex digits/, "invalid_address"],
};

for (const [name, [options, message, code = "invalid_option"]] of Object.entries(REFUSED)) {
  test(`refuses ${name} without showing the key`, async () => {
    const error = await failsWith(createBuyer({ ...valid, ...options }), code, { message });
    assert.ok(!inspect(error, { showHidden: true }).includes(key.slice(2, 18)));
  });
}

test("does not show the URL of a node that fails", async () => {
  const buyer = await createBuyer({ ...valid, rpc: `${node.url}/secret` });
  assert.doesNotMatch(inspect(await failsWith(buyer.bond.show(), "chain_unavailable")), /secret/);
});
