// An EIP-1193 wallet on viem, and a way to put it into a page.

import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { toHex } from "viem";

const failure = (code, message) => Object.assign(new Error(message), { code });
const ICON = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 1 1'/>";

// It starts with the first account, connected, on `chain`. These may be set:
// - `approve(firstParam, method)` may refuse a prompt. `prompts` has the method of each.
// - `chainId` is another chain's, in hex, with no event; `selectChain` sends one.
// - `connected = false` hides the account until the user approves `eth_requestAccounts`.
// - `networks` is the set of chain ids that it can switch to. `added` has those it was given.
export function injectedWallet(chain, ...accounts) {
  const events = new EventEmitter().setMaxListeners(0);
  const home = chain.viemChain.id;
  let [selected] = accounts;

  const shown = () => (wallet.connected ? [selected.address.toLowerCase()] : []);
  const chainId = () => wallet.chainId ?? toHex(home);
  async function prompt(method, subject) {
    wallet.prompts.push(method);
    if (!(await wallet.approve(subject, method))) throw failure(4001, "User rejected the request.");
  }
  function accountAt(address = selected.address) {
    const found = accounts.find((it) => it.address.toLowerCase() === address.toLowerCase());
    if (!found || !wallet.connected) throw failure(4100, "The account is not authorized.");
    return found;
  }
  function checkChain(id) {
    if (id !== undefined && Number(id) !== Number(chainId()))
      throw failure(-32602, "The chainId must match the active chain.");
  }

  const methods = {
    eth_accounts: shown,
    eth_chainId: chainId,
    async eth_requestAccounts() {
      if (wallet.connected) return shown();
      await prompt("eth_requestAccounts");
      await wallet.selectAccount(selected);
      return shown();
    },
    async eth_signTypedData_v4(address, json) {
      const [account, typedData] = [accountAt(address), JSON.parse(json)];
      checkChain(typedData.domain.chainId);
      await prompt("eth_signTypedData_v4", typedData);
      return account.signTypedData(typedData);
    },
    async personal_sign(raw, address) {
      const account = accountAt(address);
      await prompt("personal_sign", raw);
      return account.signMessage({ message: { raw } });
    },
    async eth_sendTransaction(transaction) {
      const { from, to, data, value = 0 } = transaction;
      const account = accountAt(from);
      checkChain(transaction.chainId);
      await prompt("eth_sendTransaction", transaction);
      return chain.client.sendTransaction({ account, to, data, value: BigInt(value) });
    },
    async wallet_switchEthereumChain(network) {
      const id = Number(network.chainId);
      if (!wallet.networks.has(id)) throw failure(4902, "Unrecognized chain ID.");
      await prompt("wallet_switchEthereumChain", network);
      await wallet.selectChain(id);
    },
    async wallet_addEthereumChain(network) {
      await prompt("wallet_addEthereumChain", network);
      wallet.added.push(network);
      wallet.networks.add(Number(network.chainId));
    },
  };

  const wallet = {
    get address() {
      return selected.address;
    },
    connected: true,
    networks: new Set([1, home]),
    added: [],
    prompts: [],
    approve: () => true,
    async request({ method, params = [] }) {
      if (Object.hasOwn(methods, method)) return (await methods[method](...params)) ?? null;
      if (/sign|send|^wallet_/i.test(method)) throw failure(4200, `${method} is not supported.`);
      // Another chain's node knows nothing of this one.
      if (Number(chainId()) !== home && /^eth_getTransaction(Receipt|ByHash)$/.test(method))
        return null;
      return chain.rpc(method, ...params);
    },
    on: (event, listener) => events.on(event, listener),
    removeListener: (event, listener) => events.removeListener(event, listener),

    // What the user does in the wallet. Each resolves once the pages have had the event.
    emit: (event, value) => Promise.all(events.listeners(event).map((listener) => listener(value))),
    selectAccount(account) {
      [selected, wallet.connected] = [account, true];
      return wallet.emit("accountsChanged", shown());
    },
    selectChain(id) {
      wallet.chainId = toHex(id);
      return wallet.emit("chainChanged", wallet.chainId);
    },
    lock() {
      wallet.connected = false;
      return wallet.emit("accountsChanged", []);
    },
  };
  return wallet;
}

function inject({ binding, info, announce, legacy }) {
  const listeners = {};
  const provider = {
    // An exposed function's error would lose its code.
    async request(asked) {
      const { result, error } = await globalThis[binding](asked);
      if (error) throw Object.assign(new Error(error.message), error);
      return result;
    },
    on(event, listener) {
      listeners[event] ??= new Set();
      listeners[event].add(listener);
    },
    removeListener: (event, listener) => listeners[event]?.delete(listener),
  };
  addEventListener(binding, ({ detail: [event, value] }) => {
    for (const listener of listeners[event] ?? []) listener(value);
  });
  if (legacy) globalThis.ethereum = provider;
  if (!announce) return;
  const detail = Object.freeze({ info, provider });
  const tell = () => dispatchEvent(new CustomEvent("eip6963:announceProvider", { detail }));
  addEventListener("eip6963:requestProvider", tell);
  tell();
}

// Call it before `page.goto`. It lasts over reloads, and a page's CSP does not apply to it. The
// wallet announces itself by EIP-6963 if `announce`, and is `window.ethereum` if `legacy`.
export async function installWallet(page, wallet, options = {}) {
  const { announce = true, legacy = true, ...own } = options;
  const info = { uuid: randomUUID(), name: "Test Wallet", rdns: "test.wallet", icon: ICON, ...own };
  const binding = `wallet_${info.uuid.replaceAll("-", "")}`;
  await page.exposeFunction(binding, (asked) =>
    wallet.request(asked).then(
      (result) => ({ result }),
      ({ code, message, data }) => ({ error: { code, message, data } }),
    ),
  );
  await page.addInitScript(inject, { binding, info, announce, legacy });
  const push = ([name, ...detail]) => dispatchEvent(new CustomEvent(name, { detail }));
  for (const event of ["accountsChanged", "chainChanged", "connect", "disconnect"]) {
    // A page that is closing or navigating misses the event, as it would a real wallet's.
    const forward = (value) => page.evaluate(push, [binding, event, value]).catch(() => {});
    wallet.on?.(event, forward);
    page.once("close", () => wallet.removeListener?.(event, forward));
  }
}
