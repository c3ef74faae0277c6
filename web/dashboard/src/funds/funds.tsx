// The money behind the connected wallet's batch channels, bond and invoices.

import type { Network } from "../api.js";
import { useSettings } from "../site.js";
import { Loaded, useLoad } from "../ui/loading.js";
import { Heading } from "../ui/page.js";
import { Balance } from "../wallet/balance.js";
import { WithWallet } from "../wallet/picker.js";
import { useSession } from "../wallet/session.js";
import { Allowances } from "./allowances.js";
import { BatchChannels } from "./batch-channels.js";
import { BondCard } from "./bond.js";
import { buyerOf } from "./buyer.js";

function Holdings({ network }: { network: Network }) {
  const session = useSession();
  const buyer = useLoad(
    async () => buyerOf(session.account(network.chainId), network),
    [session.info?.id, session.address, network.chainId],
  );
  return (
    <Loaded load={buyer}>
      {(buyer) => (
        <>
          <dl class="figures">
            <Balance network={network} />
          </dl>
          <BatchChannels buyer={buyer} network={network} />
          <div class="columns">
            <BondCard buyer={buyer} network={network} />
            <Allowances buyer={buyer} network={network} />
          </div>
        </>
      )}
    </Loaded>
  );
}

export function Funds() {
  const [{ networks, marketChainId }, session] = [useSettings(), useSession()];
  const on = (wanted?: number | null) => networks.find(({ chainId }) => chainId === wanted);
  const network = on(session.chainId) ?? on(marketChainId) ?? networks[0];
  return (
    <>
      <Heading title="Funds">
        What your wallet has set aside for calls. Its books are in this browser, so have your batch
        channels refunded before you clear its data.
      </Heading>
      {network ? (
        <WithWallet chainId={network.chainId} to="see its funds">
          <Holdings network={network} />
        </WithWallet>
      ) : (
        <p class="card blank">This server has no network.</p>
      )}
    </>
  );
}
