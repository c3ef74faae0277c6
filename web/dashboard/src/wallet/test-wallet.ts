// The wallet of `farthing dev`. It has no key: the development chain's node signs for it, unasked.

import type { WalletInfo } from "farthing/wallets";
import { request, type Settings } from "../api.js";

export const TEST_WALLET = "farthing.test-wallet";

export function testWallet({ rpc, address }: NonNullable<Settings["testWallet"]>): WalletInfo {
  async function ask({
    method,
    params = [],
  }: {
    method: string;
    params?: unknown;
  }): Promise<unknown> {
    if (method === "eth_accounts" || method === "eth_requestAccounts") return [address];
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const headers = { "content-type": "application/json" };
    const { result, error } = await (await request(rpc, { method: "POST", headers, body })).json();
    if (error) throw error;
    return result;
  }
  return {
    id: TEST_WALLET,
    name: "Test wallet (no real money)",
    icon: undefined,
    provider: { request: ask },
  };
}
