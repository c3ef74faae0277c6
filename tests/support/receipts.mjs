// Receipts made and checked with viem, from the tables in the manual and no code of ours.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { encodePacked, keccak256 } from "viem";
import { ROOT } from "./process.mjs";

const manual = readFileSync(join(ROOT, "docs/receipts.md"), "utf8");
const [, name, version] = manual.match(/domain `\{ name: "(.+?)", version: "(.+?)", chainId \}`/);
const [, primaryType] = manual.match(/over the type `(\w+)`/);
export const FIELDS = [...manual.matchAll(/^\| `(\w+)` +\| `(\w+)` +\|/gm)].map(
  ([, name, type]) => ({
    name,
    type,
  }),
);

const chainIdOf = ({ network }) => Number(network.split(":")[1]);

export function attestationTypedData(attestation) {
  return {
    domain: { name, version, chainId: chainIdOf(attestation) },
    types: { [primaryType]: FIELDS },
    primaryType,
    message: attestation,
  };
}

export function invoiceIdOf(attestation) {
  const { token, payer, nonce } = attestation;
  const packed = encodePacked(
    ["string", "uint64", "address", "address", "bytes32"],
    ["exact", BigInt(chainIdOf(attestation)), token, payer, nonce],
  );
  return `inv_${keccak256(packed).slice(2, 42)}`;
}

// A receipt that is consistent in itself, whatever `fields` claim.
export async function signReceipt(account, fields) {
  const attestation = { ...fields, invoice_id: invoiceIdOf(fields), facilitator: account.address };
  const signature = await account.signTypedData(attestationTypedData(attestation));
  return { version: 1, attestation, signature };
}
