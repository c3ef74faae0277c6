// The SDK's WebAssembly, from this server. Each is fetched when a page first needs it.

import { init, initChannels, initReceipts, verifyReceipt } from "farthing";
import { initMarket } from "farthing/market";
import { initRails } from "farthing/rails";
import * as solana from "farthing/solana";

const beside = (name: string): URL => new URL(name, location.href);

export const loadSigning = async (): Promise<void> => {
  await Promise.all([init(beside("core.wasm")), initMarket(beside("market.wasm"))]);
};

export const checkReceipt: typeof verifyReceipt = async (receipt, options) => {
  await initReceipts(beside("receipts.wasm"));
  return verifyReceipt(receipt, options);
};

export const checkSolanaReceipt: typeof solana.verifyReceipt = async (receipt, options) => {
  await solana.initSolana(beside("solana.wasm"));
  return solana.verifyReceipt(receipt, options);
};

export const loadChannels = (): Promise<void> => initChannels(beside("p2p.wasm"));

export const loadRails = (): Promise<void> => initRails(beside("rails.wasm"));
