// One way to ask for a payment's signature, whether the core or a signer holds the key.

import { abortable } from "./abort.js";
import { askSignature, toSigner } from "./adapter.js";
import type { Step } from "./deliver.js";
import { callCore } from "./error.js";
import type { WalletOptions } from "./options.js";
import type { Hex, Signer } from "./signer.js";
import {
  addPermit,
  Key,
  type Payment,
  signPermit,
  type UnsignedPayment,
  wantedPermit,
} from "./wasm/core.js";

export interface Wallet {
  readonly address: Hex;
  sign(unsigned: UnsignedPayment, signal: AbortSignal | null): Promise<Payment>;
  /** Signs the permit that a seller has asked for, if it has told its nonce. */
  permit(payment: Payment, signal: AbortSignal | null): Promise<Step>;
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
    permit: async (payment) => addPermit(payment, signPermit(payment, key)),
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
    async permit(payment, signal) {
      const wanted = wantedPermit(payment);
      const signature = wanted && (await abortable(signal, () => askSignature(signer, wanted)));
      return callCore(() => addPermit(payment, signature));
    },
    free() {},
  };
}
