// Finding what became of a transaction: under its hash, or under its nonce if the wallet has given it
// another hash, or gave it one after the page had closed.

import type { Eip1193Provider } from "farthing/wallets";
import { api } from "../api.js";
import { type Loose, listIn } from "../json.js";
import { isSame } from "../site.js";
import { amendStep, type Entry, entries, entryOf, type Step } from "./journal.js";

export type Ask = (method: string, ...params: unknown[]) => Promise<Loose>;

export interface Receipt {
  transactionHash: string;
  blockNumber: string;
  status: string;
  logs: unknown[];
}

export const asking =
  (node: Eip1193Provider): Ask =>
  (method, ...params) =>
    node.request({ method, params });

export const quantity = (number: number): string => `0x${number.toString(16)}`;

/** The transaction that took an account's nonce, after `low` and by `high`. */
async function takerOf(
  ask: Ask,
  account: string,
  nonce: number,
  [low, high]: [number, number],
): Promise<Loose> {
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    const count = Number(await ask("eth_getTransactionCount", account, quantity(middle)));
    [low, high] = count > nonce ? [low, middle] : [middle, high];
  }
  const block = await ask("eth_getBlockByNumber", quantity(high), true);
  return listIn(block?.transactions).find(
    (it) => isSame(it.from, account) && Number(it.nonce) === nonce,
  );
}

async function byNonce(ask: Ask, { id, account }: Entry, step: Step): Promise<Partial<Step>> {
  const sent = step.hash && !step.isNonceSure && (await ask("eth_getTransactionByHash", step.hash));
  if (sent) return { nonce: Number(sent.nonce), isNonceSure: true };
  const { nonce, block, hash } = step;
  if (nonce === undefined || block === undefined) return {};
  const head = Number(await ask("eth_blockNumber"));
  const count = Number(await ask("eth_getTransactionCount", account, quantity(head)));
  if (count <= nonce) return { block: head };
  const taker = await takerOf(ask, account, nonce, [block, head]);
  if (!taker || taker.hash === hash) return {};
  const isOthers = entries().some(
    (it) => it.id !== id && it.steps.some((other) => other.hash === taker.hash),
  );
  if (!isOthers && isSame(taker.to, step.to) && isSame(taker.input, step.data)) {
    return { state: "sent", hash: taker.hash, firstHash: hash, isNonceSure: true };
  }
  return step.isNonceSure ? { state: "cancelled" } : { nonce: nonce + 1 };
}

/** Looks once, and records what it learns. A transaction that was cancelled has a failed receipt. */
export async function look(
  id: string,
  place: number,
  wallet: Eip1193Provider | undefined,
): Promise<Receipt | undefined> {
  const entry = entryOf(id);
  const step = entry?.steps[place];
  if (!entry || !step) return undefined;
  const { state, hash = "" } = step;
  if (state === "cancelled")
    return { transactionHash: hash, blockNumber: "0x1", status: "0x0", logs: [] };
  const chainId = await wallet?.request({ method: "eth_chainId" }).catch(() => undefined);
  const ask = wallet && Number(chainId) === entry.chainId ? asking(wallet) : undefined;
  const receipt =
    hash && (await (ask?.("eth_getTransactionReceipt", hash) ?? api.receipt(entry.chainId, hash)));
  if (receipt?.blockNumber) {
    amendStep(id, place, { state: Number(receipt.status) === 1 ? "mined" : "reverted" });
    return receipt;
  }
  if (ask) amendStep(id, place, await byNonce(ask, entry, step));
  return undefined;
}

/** Why a step came to nothing, where the journal knows that best. */
export function faultOf(step: Step | undefined): string | undefined {
  if (step?.state === "cancelled")
    return "It was cancelled: your wallet sent another transaction in its place.";
  if (step?.state === "reverted")
    return "Its transaction reverted, since something had changed on the chain. Only gas was spent.";
  return undefined;
}
