// The marketplace's WebAssembly module, which takes and gives JSON.

import { awaitCore, callCore } from "../error.js";
import { IS_VITE_BUILD, loadOnce, locate } from "../load.js";
import instantiate, * as wasm from "../wasm/market.js";
import type { Kind } from "./types.js";

export const load = loadOnce("market_bg.wasm", "initMarket", async (source) => {
  // Bundlers recognize this exact expression and ship the file.
  const beside = () => new URL("../wasm/market_bg.wasm", import.meta.url);
  await instantiate({
    module_or_path: await locate(
      source,
      beside,
      () => !IS_VITE_BUILD && import("../wasm/market_inline.js"),
    ),
  });
});

/** The members that the module takes as decimal strings, since they may pass 2^53. */
const WHOLE = ["amount", "pricePerRequest", "indexLimit", "expiry"];

export function toJson(value: unknown, kind?: Kind): string {
  const isWhole = (name: string) =>
    WHOLE.includes(name) || (kind === "feedbackAuth" && name === "agentId");
  // An unsafe number stays one, and is refused.
  const spell = (name: string, member: unknown) => {
    if (typeof member === "bigint") return isWhole(name) ? String(member) : Number(member);
    return isWhole(name) && Number.isSafeInteger(member) ? String(member) : member;
  };
  return JSON.stringify(value, spell) ?? "null";
}

export async function run<T>(work: (module: typeof wasm) => string | Promise<string>): Promise<T> {
  await load();
  return JSON.parse(await awaitCore(Promise.resolve(callCore(() => work(wasm)))));
}
