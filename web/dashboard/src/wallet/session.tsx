// Which wallet is connected. The choice outlasts a reload.

import {
  type Account,
  connectWallet,
  resumeWallet,
  type Wallet,
  type WalletInfo,
  watchWallets,
} from "farthing/wallets";
import { type ComponentChildren, createContext } from "preact";
import { useContext, useEffect, useMemo, useState } from "preact/hooks";
import { provided, useSettings } from "../site.js";
import { preference } from "../storage.js";
import { testWallet } from "./test-wallet.js";

export interface Session {
  offered: readonly WalletInfo[];
  info: WalletInfo | undefined;
  address: string | undefined;
  chainId: number | undefined;
  connect(info: WalletInfo): Promise<void>;
  disconnect(): void;
  switchTo(chainId: number): Promise<void>;
  /** The present account, which stops signing if the wallet moves to another, or to another chain. */
  account(chainId: number): Account;
  /** The wallet as a node, if it is on that chain. */
  node(chainId: number): Account | undefined;
}

const Context = createContext<Session | undefined>(undefined);

export const useSession = (): Session => provided(useContext(Context));

export function WalletProvider({ children }: { children: ComponentChildren }) {
  const settings = useSettings();
  const [injected, setInjected] = useState<readonly WalletInfo[]>([]);
  const [link, setLink] = useState<{ info: WalletInfo; wallet: Wallet }>();
  const [, setChanges] = useState(0);
  const offered = useMemo(
    () => (settings.testWallet ? [...injected, testWallet(settings.testWallet)] : injected),
    [injected, settings],
  );
  useEffect(() => watchWallets(setInjected), []);
  useEffect(() => {
    const info = offered.find(({ id }) => id === preference("wallet"));
    if (link || !info) return;
    let isWanted = true;
    // A wallet that is locked is simply not connected.
    const resuming = resumeWallet(info.provider).catch(() => undefined);
    resuming.then((wallet) => (isWanted ? wallet && setLink({ info, wallet }) : wallet?.close()));
    return () => {
      isWanted = false;
    };
  }, [offered, link]);
  useEffect(() => {
    const redraw = () => setChanges((count) => count + 1);
    link?.wallet.subscribe(redraw);
    // An effect runs after the paint, and the wallet may have moved in between.
    redraw();
    return () => link?.wallet.close();
  }, [link]);

  function wallet(): Wallet {
    if (!link?.wallet.address) throw new Error("connect a wallet first");
    return link.wallet;
  }
  const { address, chainId } = link?.wallet ?? {};
  const session: Session = {
    offered,
    info: link?.info,
    address,
    chainId,
    async connect(info) {
      setLink({ info, wallet: await connectWallet(info.provider) });
      preference("wallet", info.id);
    },
    disconnect() {
      preference("wallet", "");
      setLink(undefined);
    },
    switchTo(chainId) {
      const name = settings.networks.find((network) => network.chainId === chainId)?.name;
      // The operator's own nodes are not given out: their URLs often hold keys.
      const rpcUrl = settings.testWallet?.rpc;
      return wallet().switchNetwork({ chainId, name: name ?? `Chain ${chainId}`, rpcUrl });
    },
    account: (chainId) => wallet().account(chainId),
    node: (wanted) => (address && chainId === wanted ? wallet().account(wanted) : undefined),
  };
  return <Context.Provider value={session}>{children}</Context.Provider>;
}
