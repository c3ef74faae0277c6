// What a buyer needs to ask again for an answer that never came.

import { randomUUID } from "node:crypto";
import { encodePacked, keccak256 } from "viem";

export function withIdentifier(payment) {
  const extensions = { "payment-identifier": { info: { required: false, id: randomUUID() } } };
  return { ...payment, extensions };
}

// The id of a v2 payment, by the formula in docs/http.md.
export function idOf({ accepted, payload: { authorization } }) {
  const chainId = BigInt(accepted.network.split(":")[1]);
  const packed = encodePacked(
    ["string", "uint64", "address", "address", "bytes32"],
    ["exact", chainId, accepted.asset, authorization.from, authorization.nonce],
  );
  return `inv_${keccak256(packed).slice(2, 42)}`;
}
