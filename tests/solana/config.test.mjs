// A configuration that could not be paid on Solana is refused at the start, with its cause.

import assert from "node:assert/strict";
import { test } from "node:test";
import { newAccount } from "../support/chain.mjs";
import { startupError } from "../support/cli.mjs";
import { newWallet, PYUSD, startSolana } from "../support/solana.mjs";
import { stock } from "../support/solana-shop.mjs";

const chain = await startSolana();
const mainnet = await startSolana({ genesis: "5eykt4UsFv8P8NJdTREpY1vzqKqZKvdpKuc147dw2N9d" });
const [absent, taxed] = [await newWallet(), await newWallet()].map(({ address }) => address);
chain.placeMint({ mint: taxed, program: PYUSD.program }, 50);
const token = (address, decimals = 6) => ({
  network: { token: { address, symbol: "OWN", decimals } },
  provider: { prices: { "GET /forecast": "1 OWN" } },
});

const REFUSED = {
  "a node of another cluster": [
    { network: { rpc: [mainnet.url] } },
    /is not a node of solana-devnet/,
  ],
  "a mint with a transfer fee": [token(taxed), /keeps a fee of each transfer/],
  "a mint that does not exist": [token(absent), /is no mint on this network/],
  "the wrong decimals": [token(PYUSD.mint, 9), /6 decimals, not 9/],
  "a token's address in hex": [token(newAccount().address), /a mint's address, in base58/],
  "a payee's address in hex": [
    { provider: { pay_to: newAccount().address } },
    /is no address on Solana/,
  ],
  "a key about EVM gas": [
    { network: { confirmations: 3 } },
    /`confirmations` means nothing on Solana/,
  ],
  "a rail of EVM chains": [{ provider: { rails: ["upto"] } }, /the only rail is "exact"/],
  MPP: [{ provider: { protocols: ["mpp"] } }, /on an EVM chain/],
};
for (const [what, [options, message]] of Object.entries(REFUSED)) {
  test(`${what} is refused`, async () => {
    assert.match(await startupError((await stock(chain, options)).file), message);
  });
}
