// What the SDK needs from a wallet that keeps its own key.

/** Bytes as `0x` and hex digits. */
export type Hex = `0x${string}`;

/** The argument of `eth_signTypedData_v4`. Integers in `message` are decimal strings. */
export interface TypedData {
  /** Pass it on whole: Permit2's leaves `version` out. */
  domain: { name: string; version: string; chainId: number; verifyingContract: Hex };
  /** Includes `EIP712Domain`. */
  types: Record<string, { name: string; type: string }[]>;
  primaryType: string;
  message: Record<string, unknown>;
}

/** A wallet that signs EIP-712 messages, such as a viem local account. */
export interface Signer {
  readonly address: string;
  signTypedData(typedData: TypedData): Promise<string> | string;
}
