// The chain and the wallet, in the form that the module takes them.

import { signingFailure } from "../adapter.js";
import { awaitCore, FarthingError } from "../error.js";
import { type RpcProvider, withoutCredentials } from "../rpc.js";
import { invalidOption } from "../shape.js";
import type { LoadChannelOptions } from "./types.js";

type NodeAccess = ReturnType<typeof withoutCredentials> | ((request: string) => Promise<string>);
type Transaction = { chainId: string };
type WalletAccess = string | { address: unknown; send(transaction: Transaction): Promise<unknown> };

export interface ChainAccess {
  rpc(): NodeAccess;
  withWallet<T>(work: (wallet: WalletAccess) => Promise<T>): Promise<T>;
}

/** EIP-1193's code for the user's no. */
const REFUSED = 4001;
const READ_TIMEOUT_MS = 30_000;

export function chainAccess({ wallet, key, rpc = wallet }: LoadChannelOptions): ChainAccess {
  if (wallet && key !== undefined) throw invalidOption("pass one of key and wallet, not both");
  return {
    rpc() {
      if (!rpc) throw invalidOption("this needs rpc, or a wallet to read the chain through");
      const isUrl = typeof rpc === "string" || rpc instanceof URL;
      return isUrl ? withoutCredentials(rpc) : (request) => relay(rpc, request);
    },
    async withWallet(work) {
      if (key !== undefined) return awaitCore(work(key));
      if (!wallet) throw invalidOption("this needs a wallet or a key");
      const accounts = await ask(wallet, "eth_requestAccounts", []);
      const address: unknown = Object(accounts)[0];
      // The module passes on an error's code and message, and would lose its cause.
      let failure: unknown;
      const send = (transaction: Transaction) =>
        sendTransaction(wallet, transaction).catch((error: unknown) => {
          failure = error;
          throw error;
        });
      return awaitCore(work({ address, send })).catch((error: unknown) => {
        throw failure ?? error;
      });
    },
  };
}

async function relay(provider: RpcProvider, request: string): Promise<string> {
  const { method, params } = JSON.parse(request);
  const silence = new Promise((_, reject) => {
    AbortSignal.timeout(READ_TIMEOUT_MS).onabort = reject;
  });
  try {
    const result = await Promise.race([provider.request({ method, params }), silence]);
    return JSON.stringify({ result: result ?? null });
  } catch (failure) {
    // A library's message may hold the node's URL, and so an API key.
    const { code } = Object(failure);
    return JSON.stringify(Number.isInteger(code) ? { error: { message: `error ${code}` } } : {});
  }
}

async function ask(wallet: RpcProvider, method: string, params: unknown[]): Promise<unknown> {
  try {
    return await wallet.request({ method, params });
  } catch (cause) {
    if (Object(cause).code !== REFUSED) throw signingFailure(`${method} failed`, cause);
    throw new FarthingError("signing_failed", `the user refused ${method}`, { cause });
  }
}

async function sendTransaction(wallet: RpcProvider, transaction: Transaction): Promise<unknown> {
  const [found, wanted] = [await ask(wallet, "eth_chainId", []), transaction.chainId].map(Number);
  if (found !== wanted) {
    throw new FarthingError(
      "wrong_network",
      `the wallet is on chain ${found}; switch it to ${wanted}`,
    );
  }
  return ask(wallet, "eth_sendTransaction", [transaction]);
}
