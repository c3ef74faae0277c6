// An EIP-1193 wallet on viem.

const REFUSED = { code: 4001, message: "User rejected the request." };

// `prompts` has each request that a person would have to approve. `approve` may refuse one, and
// `chainId` may be set to another chain's.
export function injectedWallet(chain, account) {
  const wallet = {
    address: account.address,
    prompts: [],
    approve: () => true,
    async request({ method, params = [] }) {
      if (["eth_requestAccounts", "eth_accounts"].includes(method)) return [account.address];
      if (method === "eth_chainId" && wallet.chainId) return wallet.chainId;
      if (!/sign|send/i.test(method)) return chain.rpc(method, ...params);
      wallet.prompts.push(method);
      if (method !== "eth_sendTransaction" || !(await wallet.approve(params[0]))) throw REFUSED;
      const [{ to, data, value }] = params;
      return chain.client.sendTransaction({ account, to, data, value: BigInt(value) });
    },
  };
  return wallet;
}
