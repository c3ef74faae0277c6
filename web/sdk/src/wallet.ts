// One way to ask for a payment's signature, whether the core or a signer holds the key.

import { abortable } from "./abort.js";
import { askSignature, toSigner } from "./adapter.js";
import { callCore } from "./error.js";
import type { WalletOptions } from "./options.js";
import type { Hex, Signer } from "./signer.js";
import { Key, type Payment, type UnsignedPayment } from "./wasm/core.js";

export interface Wallet {
  readonly address: Hex;
  sign(unsigned: UnsignedPayment, signal: AbortSignal | null): Promise<Payment>;
  free(): void;
}

export async function openWallet(options: WalletOptions): Promise<Wallet> {
  return options.signer ? signerWallet(await toSigner(options.signer)) : keyWallet(options.key);
}

function keyWallet(hex: string): Wallet {
  const key = readKey(hex);
  return {
    address: key.address as Hex,
    sign: async (unsigned) => callCore(() => unsigned.sign(key)),
    free: () => key.free(),
  };
}

export function readKey(hex: string): Key {
  return callCore(() => new Key(hex));
}

function signerWallet(signer: Signer): Wallet {
  return {
    address: signer.address as Hex,
    async sign(unsigned, signal) {
      const signature = await abortable(signal, () => askSignature(signer, unsigned.typedData()));
      return callCore(() => unsigned.withSignature(signature));
    },
    free() {},
  };
}
