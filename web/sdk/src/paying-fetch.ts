// A `fetch` that pays on `exact` or `upto` when it is answered with a 402.

import { type History, Spending } from "./budget.js";
import { callCore } from "./error.js";
import { init } from "./load.js";
import { checkOptions, type PayingFetchOptions, type Send } from "./options.js";
import { type Demand, paidCall } from "./paid-call.js";
import type { PayingResponse } from "./receipt.js";
import { signFor } from "./sign-for.js";
import type { Hex } from "./signer.js";
import { openWallet, type Wallet } from "./wallet.js";
import { Payer, paymentHeaders, refusalBodyBytes } from "./wasm/core.js";

export interface PayingFetch {
  (input: string | URL | Request, init?: RequestInit): Promise<PayingResponse>;
  /** The wallet that pays. */
  readonly address: Hex;
  /** The sum signed for so far, such as `0.003 USDC`. It counts against `maxTotal`. */
  readonly committed: string;
  /** What its `budget` has counted, here and in any other tab or process. */
  history(): Promise<History>;
}

/**
 * Makes a `fetch` that pays x402 sellers, within the given limits. The payer and the key are freed
 * when it is collected.
 *
 * ```ts
 * const pay = await createPayingFetch({ key, maxPerCall: "0.01 USDC" });
 * const response = await pay("http://127.0.0.1:8402/provider/weather/forecast");
 * console.log(await response.json(), response.payment?.price);
 * ```
 */
export async function createPayingFetch(options: PayingFetchOptions): Promise<PayingFetch> {
  checkOptions(options);
  await init();
  // The global is read now, so that the caller can then replace it with the paying one.
  return payingFetch(...(await openPayer(options)), options.fetch ?? fetch);
}

async function openPayer(options: PayingFetchOptions): Promise<[Payer, Wallet, Spending]> {
  const { maxPerCall, maxTotal, networks } = options;
  const wallet = await openWallet(options);
  try {
    const allowed = networks && [...networks];
    const payer = callCore(() => new Payer(wallet.address, maxPerCall, maxTotal, allowed));
    return [payer, wallet, await Spending.open(options, wallet.address)];
  } catch (error) {
    wallet.free();
    throw error;
  }
}

function payingFetch(payer: Payer, wallet: Wallet, spending: Spending, send: Send): PayingFetch {
  const { address } = wallet;
  const sign = (demand: Demand) => signFor(payer, wallet, spending, demand);
  const engine = { address, send, paymentHeaders, refusalBodyBytes, sign };
  const pay = (input: string | URL | Request, init?: RequestInit) => paidCall(engine, input, init);
  return Object.defineProperties(pay, {
    address: { value: address, enumerable: true },
    committed: { get: () => payer.committed, enumerable: true },
    history: { value: () => spending.history() },
  }) as PayingFetch;
}
