// ERC-8004's published ABIs and addresses, and a stand-in for its registries.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import solc from "solc";
import { pad } from "viem";
import { TARGET } from "./process.mjs";

const published = await import(
  pathToFileURL(join(TARGET, "erc8004/package/dist/core/contracts.js"))
);
export const { DEFAULT_REGISTRIES, IDENTITY_REGISTRY_ABI, REPUTATION_REGISTRY_ABI } = published;

const content = readFileSync(new URL("Erc8004StandIn.sol", import.meta.url), "utf8");
const settings = { outputSelection: { "*": { "*": ["evm.deployedBytecode.object"] } } };
const input = { language: "Solidity", sources: { standIn: { content } }, settings };
const { contracts, errors } = JSON.parse(solc.compile(JSON.stringify(input)));
if (!contracts) throw new Error(errors.map((error) => error.formattedMessage).join(""));

export async function placeRegistries({ client }, { IDENTITY, REPUTATION }) {
  const code = (name) => `0x${contracts.standIn[name].evm.deployedBytecode.object}`;
  await client.setCode({ address: IDENTITY, bytecode: code("Identity") });
  await client.setCode({ address: REPUTATION, bytecode: code("Reputation") });
  await client.setStorageAt({ address: REPUTATION, index: 0, value: pad(IDENTITY) });
}
