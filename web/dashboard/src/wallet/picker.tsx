// Connecting a wallet, and asking for one where it is needed.

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { useSettings } from "../site.js";
import { Button, useAction } from "../ui/action.js";
import { Id } from "../ui/copying.js";
import { Dialog } from "../ui/page.js";
import { Facts, Short } from "../ui/values.js";
import { useSession } from "./session.js";
import { TEST_WALLET } from "./test-wallet.js";

function useChainName(): (chainId: number | undefined) => string {
  const { networks } = useSettings();
  return (wanted) => networks.find(({ chainId }) => chainId === wanted)?.name ?? `chain ${wanted}`;
}

function Picker({ onClose }: { onClose(): void }) {
  const [session, action, nameOf] = [useSession(), useAction(), useChainName()];
  if (session.address) {
    const leave = () => {
      session.disconnect();
      onClose();
    };
    return (
      <Dialog title="Your wallet" onClose={onClose}>
        <Facts
          of={{
            Wallet: session.info?.name,
            Account: <Id of={session.address} isWhole />,
            Network: nameOf(session.chainId),
          }}
        />
        <Button onClick={leave}>Disconnect</Button>
      </Dialog>
    );
  }
  return (
    <Dialog title="Connect a wallet" onClose={onClose}>
      {session.offered.length === 0 && (
        <p class="blank">No wallet was found. Install one, such as MetaMask, and reload.</p>
      )}
      {session.offered.map((info) => (
        <Button
          key={info.id}
          action={action}
          onClick={() =>
            action.run("Waiting for your wallet…", async () => {
              await session.connect(info);
              onClose();
              return undefined;
            })
          }
        >
          {info.icon && <img src={info.icon} alt="" width="20" height="20" />}
          {info.name}
        </Button>
      ))}
      {action.news}
    </Dialog>
  );
}

export function WalletButton() {
  const [{ address, info }, [isOpen, setOpen]] = [useSession(), useState(false)];
  return (
    <>
      <Button onClick={() => setOpen(true)}>
        {address && info?.id === TEST_WALLET && <span class="badge warn">Test</span>}
        {address ? <Short of={address} /> : "Connect wallet"}
      </Button>
      {isOpen && <Picker onClose={() => setOpen(false)} />}
    </>
  );
}

/** Shows its children once a wallet is on that chain, and until then the way there. */
export function WithWallet({
  chainId,
  to,
  children,
}: {
  chainId: number;
  to: string;
  children?: ComponentChildren;
}) {
  const [session, action, nameOf] = [useSession(), useAction(), useChainName()];
  const [isOpen, setOpen] = useState(false);
  if (session.address && session.chainId === chainId) return <>{children}</>;
  const move = () =>
    action.run("Waiting for your wallet…", async () => void (await session.switchTo(chainId)));
  return (
    <>
      {session.address ? (
        <div class="notice warn row spread">
          Your wallet is on {nameOf(session.chainId)}.
          <Button action={action} onClick={move}>
            Switch to {nameOf(chainId)}
          </Button>
        </div>
      ) : (
        <div class="notice row spread">
          You need a wallet to {to}.<Button onClick={() => setOpen(true)}>Choose a wallet</Button>
        </div>
      )}
      {action.news}
      {isOpen && !session.address && <Picker onClose={() => setOpen(false)} />}
    </>
  );
}
